//! The parts of a URL, and which of them name content rather than a viewer.

use twox_hash::XxHash3_64;
use url::{Position, Url};

use super::error::{MAX_URL_BYTES, ManifestError};
use super::place::video_id;
use crate::locate::token;
use crate::locate::words::names_content;

/// Query parameters past this many play no part in matching.
const MAX_PARAMS: usize = 32;
/// Stands in for the host of a URL that has none while references are resolved against it.
const NO_HOST: &str = "millpond.invalid";
const EXTENSIONS: [&str; 3] = ["m3u8", "m3u", "mpd"];
/// File names that say "the manifest of this folder", so that its HLS and DASH forms are one video.
const GENERIC_STEMS: [&str; 4] = ["master", "manifest", "index", "playlist"];

/// The URL before and after its `?`.
pub(super) fn split(url: &str) -> (&str, &str) {
    url.split_once('?').unwrap_or((url, ""))
}

/// The host and port of a URL, which are empty if it starts with its path.
pub(super) fn authority(url: &str) -> &str {
    &url[..url.find('/').unwrap_or(url.len())]
}

/// The `name=value` pairs of a query.
pub(super) fn params(query: &str) -> impl Iterator<Item = &str> {
    (query.split('&').take(MAX_PARAMS)).filter(|param| !param.is_empty())
}

pub(super) fn param_name(param: &str) -> &str {
    param.split_once('=').map_or(param, |(name, _)| name)
}

/// `path` without the extension of a manifest, if it has one.
fn manifest_stem(path: &str) -> Option<&str> {
    let (stem, extension) = path.rsplit_once('.')?;
    (EXTENSIONS.iter())
        .any(|known| extension.eq_ignore_ascii_case(known))
        .then_some(stem)
}

/// Whether a response is a playlist or an MPD, by its name or its type.
pub(crate) fn is_manifest(url: &str, content_type: Option<&str>) -> bool {
    manifest_stem(split(url).0).is_some()
        || content_type.is_some_and(|value| {
            let essence = value.split(';').next().unwrap_or(value).trim().as_bytes();
            [&b"mpegurl"[..], b"dash+xml"].iter().any(|suffix| {
                let tail = essence.len().saturating_sub(suffix.len());
                essence[tail..].eq_ignore_ascii_case(suffix)
            })
        })
}

/// Tells the query parameters that name content from those that may differ between viewers.
#[derive(Debug)]
pub(super) struct Naming {
    /// Parameters that the operator left out of the cache key.
    ignored: Box<[String]>,
}

impl Naming {
    pub(super) fn new(ignored: &[String]) -> Self {
        Self {
            ignored: ignored.into(),
        }
    }

    /// The parameters of `query` that are part of the cache key.
    pub(super) fn keyed<'a>(&'a self, query: &'a str) -> impl Iterator<Item = &'a str> {
        params(query).filter(|param| !self.ignored.iter().any(|name| name == param_name(param)))
    }

    /// A hash of the parameters that name content, in any order; 0 if there are none.
    pub(super) fn content(&self, query: &str) -> u64 {
        hash_params(self.keyed(query).filter(|p| names_content(param_name(p))))
    }

    /// What tells the manifest at `url` from all others, whichever viewer asks for it.
    pub(super) fn identity(&self, url: &str) -> u64 {
        let (path, query) = split(url);
        XxHash3_64::oneshot_with_seed(self.content(query), path.as_bytes())
    }

    /// The number of the video whose first manifest is at `url`.
    pub(super) fn video(&self, url: &str) -> u64 {
        let (path, query) = split(url);
        let (host, path) = path.split_at(authority(path).len());
        let host = match host.rsplit_once(':') {
            Some((name, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => name,
            _ => host,
        };
        let path = &without_path_tokens(path);
        let stem = manifest_stem(path).unwrap_or(path);
        let (folder, file) = stem.split_at(stem.rfind('/').map_or(0, |slash| slash + 1));
        let generic = (GENERIC_STEMS.iter()).any(|known| file.eq_ignore_ascii_case(known));
        let name = [host, if generic { folder } else { stem }];
        video_id(self.content(query), &name)
    }
}

/// The tokens in the path of `url`.
pub(super) fn path_tokens(url: &str) -> impl Iterator<Item = &str> {
    let path = split(url).0;
    token::in_path(path, authority(path).len()..path.len()).map(|token| &path[token])
}

fn without_path_tokens(path: &str) -> String {
    let (mut kept, mut done) = (String::new(), 0);
    for token in token::in_path(path, 0..path.len()) {
        kept += &path[done..token.start];
        done = token.end;
    }
    kept + &path[done..]
}

/// A hash of `params` that does not depend on their order; 0 for none.
pub(super) fn hash_params<'a>(params: impl Iterator<Item = &'a str>) -> u64 {
    params.fold(0, |sum, param| {
        sum.wrapping_add(XxHash3_64::oneshot(param.as_bytes()))
    })
}

/// What the references in a manifest are relative to.
#[derive(Clone, Debug)]
pub(super) struct Base {
    url: Url,
    /// Whether URLs keep their host, as the cache's keys then do.
    hosted: bool,
}

impl Base {
    pub(super) fn new(url: &str) -> Result<Self, ManifestError> {
        let hosted = !url.starts_with('/');
        let host = if hosted { "" } else { NO_HOST };
        match Url::parse(&format!("http://{host}{url}")) {
            Ok(url) => Ok(Self { url, hosted }),
            Err(_) => Err(ManifestError::value("URL", url)),
        }
    }

    /// Resolves `reference` as a player would.
    pub(super) fn join(&self, reference: &str) -> Result<Self, ManifestError> {
        let url = (self.url.join(reference)).map_err(|_| ManifestError::value("URL", reference))?;
        ManifestError::check(url.as_str().len(), MAX_URL_BYTES, "bytes in one URL")?;
        Ok(Self { url, ..*self })
    }

    /// The URL as a cache key has it, unless it is not fetched over HTTP.
    pub(super) fn key(&self) -> Option<&str> {
        let from = match self.hosted {
            true => Position::BeforeHost,
            false => Position::BeforePath,
        };
        matches!(self.url.scheme(), "http" | "https").then(|| &self.url[from..Position::AfterQuery])
    }

    pub(super) fn len(&self) -> usize {
        self.url.as_str().len()
    }

    /// The decoded value of the query parameter `name`.
    pub(super) fn param(&self, name: &str) -> Option<String> {
        let (_, value) = self.url.query_pairs().find(|(key, _)| key == name)?;
        Some(value.into_owned())
    }
}
