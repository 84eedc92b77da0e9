//! The few elements and attributes of an MPD that place segments, as a tree.
//!
//! All else is passed over as it streams by, so an odd value in an attribute that we have no use
//! for cannot spoil the manifest, and the tree's depth is fixed whatever the input.

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use crate::http::video::error::{MAX_DEPTH, MAX_ELEMENTS, MAX_URL_BYTES, ManifestError};

const ADDRESSING: [&str; 3] = ["SegmentTemplate", "SegmentList", "SegmentBase"];

/// The children that are kept of an element of this name.
fn kept_children(name: &str) -> impl Iterator<Item = &'static str> {
    let (own, addressing): (&[&str], &[&str]) = match name {
        "" => (&["MPD"], &[]),
        "MPD" => (&["Period", "BaseURL"], &[]),
        "Period" => (&["AdaptationSet", "BaseURL"], &ADDRESSING),
        "AdaptationSet" => (
            &["Representation", "BaseURL", "EssentialProperty"],
            &ADDRESSING,
        ),
        "Representation" => (&["BaseURL"], &ADDRESSING),
        "SegmentTimeline" => (&["S"], &[]),
        _ if ADDRESSING.contains(&name) => {
            (&["SegmentURL", "SegmentTimeline", "Initialization"], &[])
        }
        _ => (&[], &[]),
    };
    own.iter().chain(addressing).copied()
}

#[rustfmt::skip]
const KEPT_ATTRIBUTES: [&str; 24] = [
    "t", "d", "r", "media", "mediaRange", "id", "bandwidth", "codecs", "mimeType", "contentType",
    "initialization", "timescale", "duration", "startNumber", "endNumber", "presentationTimeOffset",
    "indexRange", "sourceURL", "range", "start", "type", "mediaPresentationDuration", "schemeIdUri",
    "availabilityStartTime",
];

#[derive(Debug, Default)]
pub(super) struct Element {
    name: &'static str,
    attributes: Vec<(&'static str, Box<str>)>,
    /// One group for each name.
    children: Vec<Vec<Element>>,
    text: String,
}

impl Element {
    pub(super) fn attribute(&self, name: &str) -> Option<&str> {
        let (_, value) = self.attributes.iter().find(|(key, _)| *key == name)?;
        Some(value)
    }

    pub(super) fn children(&self, name: &str) -> &[Self] {
        let group = self.children.iter().find(|group| group[0].name == name);
        group.map_or(&[], Vec::as_slice)
    }

    pub(super) fn child(&self, name: &str) -> Option<&Self> {
        self.children(name).first()
    }

    pub(super) fn text(&self) -> &str {
        self.text.trim()
    }

    fn open(name: &'static str, tag: &BytesStart<'_>) -> Result<Self, ManifestError> {
        let mut element = Self {
            name,
            ..Self::default()
        };
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(malformed)?;
            if let Some(key) = among(KEPT_ATTRIBUTES.into_iter(), attribute.key.0)
                && element.attribute(key).is_none()
            {
                let raw = attribute.value.trim();
                ManifestError::check(raw.len(), MAX_URL_BYTES, "bytes in one attribute")?;
                // Browsers refuse a bare `&` in a URL, but other players take it as it stands.
                let value = unescape(raw).unwrap_or(raw.into());
                element.attributes.push((key, value.into()));
            }
        }
        element.attributes.shrink_to_fit();
        Ok(element)
    }

    fn adopt(&mut self, child: Self) {
        match (self.children.iter_mut()).find(|group| group[0].name == child.name) {
            Some(group) => group.push(child),
            None => self.children.push(vec![child]),
        }
    }
}

/// The elements that are open at some point of the document.
#[derive(Default)]
struct Tree {
    /// Holds the root once that is closed.
    document: Element,
    open: Vec<Element>,
    /// How deep we are inside an element that is not kept.
    skipping: usize,
    elements: usize,
}

impl Tree {
    fn innermost(&mut self) -> &mut Element {
        self.open.last_mut().unwrap_or(&mut self.document)
    }

    fn start(&mut self, tag: &BytesStart<'_>) -> Result<(), ManifestError> {
        let depth = self.open.len() + self.skipping + 1;
        ManifestError::check(depth, MAX_DEPTH, "levels of XML elements")?;
        let name = tag.name().0;
        let local = name.rsplit(':').next().unwrap_or(name);
        match among(kept_children(self.innermost().name), local) {
            Some(name) if self.skipping == 0 => {
                self.elements += 1;
                ManifestError::check(self.elements, MAX_ELEMENTS, "XML elements")?;
                self.open.push(Element::open(name, tag)?);
            }
            _ if self.open.is_empty() => return Err(ManifestError::UnknownFormat),
            _ => self.skipping += 1,
        }
        Ok(())
    }

    fn end(&mut self) {
        if self.skipping > 0 {
            self.skipping -= 1;
        } else if let Some(closed) = self.open.pop() {
            self.innermost().adopt(closed);
        }
    }

    fn text(&mut self, text: &str) {
        if self.skipping == 0 && self.innermost().name == "BaseURL" {
            self.innermost().text.push_str(text);
        }
    }
}

/// The `MPD` element of `text`.
pub(super) fn parse(text: &str) -> Result<Element, ManifestError> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    let mut tree = Tree::default();
    loop {
        match reader.read_event().map_err(malformed)? {
            Event::Start(tag) => tree.start(&tag)?,
            Event::End(_) => tree.end(),
            Event::Text(text) => tree.text(&text),
            Event::CData(text) => tree.text(&text),
            Event::GeneralRef(name) => {
                let reference = format!("&{};", &*name);
                tree.text(&unescape(&reference).unwrap_or(reference.as_str().into()));
            }
            Event::Eof if tree.open.is_empty() => return Err(ManifestError::UnknownFormat),
            Event::Eof => return Err(malformed("it ends before </MPD>")),
            _ => {}
        }
        if let Some(root) = tree.document.children.first_mut().and_then(Vec::pop) {
            return Ok(root);
        }
    }
}

/// The one of `names` that `found` is, in any letter case.
fn among(mut names: impl Iterator<Item = &'static str>, found: &str) -> Option<&'static str> {
    names.find(|name| name.eq_ignore_ascii_case(found))
}

fn malformed(cause: impl ToString) -> ManifestError {
    ManifestError::Xml(cause.to_string().chars().take(200).collect())
}
