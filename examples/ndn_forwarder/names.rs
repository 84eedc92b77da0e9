//! Names, and the convention that places one in a video.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::str::FromStr;

use bytes::Bytes;
use millpond::{Key, Segment};

use crate::tlv::{Encoder, Malformed, Parsed, elements, integer};

const IMPLICIT_DIGEST: u32 = 1;
const PARAMETERS_DIGEST: u32 = 2;
const GENERIC: u32 = 8;
const PACKET: u32 = 50;
const VERSION: u32 = 54;
const SEQUENCE: u32 = 58;
const NUMBERED: [(&str, u32); 5] = [
    ("seg", PACKET),
    ("off", 52),
    ("v", VERSION),
    ("t", 56),
    ("seq", SEQUENCE),
];

/// The value of a Name element. Comparing these bytes is NDN's canonical order, and a prefix of
/// components is a prefix of bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Name(Bytes);

impl Name {
    pub(crate) fn new(value: Bytes) -> Parsed<Self> {
        for component in elements(&value) {
            match component? {
                (65_536.., _) => return Err(Malformed("a name component's type is above 65535")),
                (IMPLICIT_DIGEST | PARAMETERS_DIGEST, digest) if digest.len() != 32 => {
                    return Err(Malformed("a digest is not 32 bytes"));
                }
                _ => {}
            }
        }
        Ok(Self(value))
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// A copy that keeps no network buffer alive.
    pub(crate) fn detached(&self) -> Self {
        Self(Bytes::copy_from_slice(&self.0))
    }

    pub(crate) fn components(&self) -> impl Iterator<Item = (u32, &[u8])> {
        elements(&self.0).flatten()
    }

    pub(crate) fn parameter_digests(&self) -> impl Iterator<Item = &[u8]> {
        (self.components()).filter_map(|(kind, value)| (kind == PARAMETERS_DIGEST).then_some(value))
    }

    pub(crate) fn starts_with(&self, prefix: &Self) -> bool {
        self.0.starts_with(&prefix.0)
    }

    /// Whether its first component is the generic one `word`.
    pub(crate) fn is_under(&self, word: &str) -> bool {
        self.components().next() == Some((GENERIC, word.as_bytes()))
    }

    /// The name itself, then each shorter prefix, down to the empty one.
    pub(crate) fn prefixes(&self) -> impl Iterator<Item = Self> {
        let end =
            |(_, value): (u32, &[u8])| value.as_ptr_range().end.addr() - self.0.as_ptr().addr();
        let ends: Vec<_> = [0].into_iter().chain(self.components().map(end)).collect();
        ends.into_iter().rev().map(|end| Self(self.0.slice(..end)))
    }

    /// The name without its implicit digest, and that digest, if it ends in one.
    pub(crate) fn split_digest(&self) -> (Self, Option<[u8; 32]>) {
        match self.components().last() {
            Some((IMPLICIT_DIGEST, digest)) => (
                Self(self.0.slice(..self.0.len() - 34)),
                digest.try_into().ok(),
            ),
            _ => (self.clone(), None),
        }
    }

    /// The segment and packet of `/VIDEO.../2500kbps/seq=41[/v=N]/seg=7`.
    fn position(&self) -> Option<(Segment, u32)> {
        let components: Vec<_> = self.components().collect();
        let ([
            video @ ..,
            (GENERIC, rate),
            (SEQUENCE, index),
            (VERSION, _),
            (PACKET, packet),
        ]
        | [
            video @ ..,
            (GENERIC, rate),
            (SEQUENCE, index),
            (PACKET, packet),
        ]) = &components[..]
        else {
            return None;
        };
        let kbps = str::from_utf8(rate)
            .ok()?
            .strip_suffix("kbps")?
            .parse()
            .ok()?;
        let video = BuildHasherDefault::<DefaultHasher>::default().hash_one(video);
        Some((
            Segment::new(video, kbps, integer(index).ok()?),
            integer(packet).ok()?.try_into().ok()?,
        ))
    }
}

impl Key for Name {
    fn segment(&self) -> Option<Segment> {
        self.position().map(|(segment, _)| segment)
    }

    /// Only a segment's first packet stands for a viewer reaching it.
    fn part(&self) -> u32 {
        self.position().map_or(0, |(_, packet)| packet)
    }
}

impl FromStr for Name {
    type Err = String;

    fn from_str(uri: &str) -> Result<Self, String> {
        let path = uri.strip_prefix("ndn:").unwrap_or(uri).strip_prefix('/');
        let mut name = Encoder::default();
        for component in path
            .ok_or(format!("the name {uri:?} does not start with /"))?
            .split_terminator('/')
        {
            let bad = || format!("{component:?} is not a name component");
            let (marker, text) = component.split_once('=').unwrap_or(("8", component));
            name = match NUMBERED.iter().find(|(known, _)| *known == marker) {
                Some(&(_, kind)) => name.integer(kind, text.parse().map_err(|_| bad())?),
                None => {
                    let value: Vec<_> = percent_encoding::percent_decode_str(text).collect();
                    name.put(marker.parse().map_err(|_| bad())?, &value)
                }
            };
        }
        Self::new(name.0.into()).map_err(|Malformed(why)| format!("in the name {uri:?}, {why}"))
    }
}
