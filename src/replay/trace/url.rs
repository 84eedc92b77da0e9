//! The parts of a logged URL that name an object.

use std::net::{IpAddr, SocketAddr};

/// A URL without its scheme, its default port and its `CMCD` parameter.
pub(super) struct Url {
    /// `host/path?query`, where the host and the query may be missing.
    text: String,
    path_start: usize,
    path_end: usize,
}

/// Whether an id in a table is a URL or a path.
pub(super) fn is_url(id: &[u8]) -> bool {
    id.starts_with(b"/") || (id.contains(&b'/') && id.contains(&b'.'))
}

/// Whether `word` is an IP address, with a port or without.
pub(super) fn is_address(word: &[u8]) -> bool {
    str::from_utf8(word)
        .is_ok_and(|word| word.parse::<IpAddr>().is_ok() || word.parse::<SocketAddr>().is_ok())
}

/// The host of an absolute URL, and the rest from the path on.
pub(super) fn split_origin(target: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = target.split_once("://")?;
    scheme
        .bytes()
        .all(|byte| byte.is_ascii_alphabetic())
        .then_some(())?;
    let (authority, rest) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    Some((authority.rsplit('@').next()?, rest))
}

impl Url {
    /// Joins a request's `target` with the `host` logged beside it. `None` drops any host.
    pub(super) fn new(host: Option<&str>, target: &str) -> Self {
        let (own_host, target) = split_origin(target).map_or((None, target), |(a, b)| (Some(a), b));
        let host = host.map_or("", |host| own_host.unwrap_or(host));
        let host = (host.strip_suffix(":443").or(host.strip_suffix(":80"))).unwrap_or(host);
        let (path, query) = target.split_once('?').unwrap_or((target, ""));

        let mut text = String::with_capacity(host.len() + target.len() + 1);
        text.push_str(host);
        text.make_ascii_lowercase();
        // Akamai leaves out the first slash.
        text.extend(["/", path.strip_prefix('/').unwrap_or(path)]);
        let path_end = text.len();
        for pair in query.split('&') {
            if !pair.is_empty() && !pair.starts_with("CMCD=") {
                text.extend([if text.len() == path_end { "?" } else { "&" }, pair]);
            }
        }
        Self {
            text,
            path_start: host.len(),
            path_end,
        }
    }

    pub(super) fn as_str(&self) -> &str {
        &self.text
    }

    pub(super) fn without_query(&self) -> &str {
        &self.text[..self.path_end]
    }

    pub(super) fn host(&self) -> &str {
        &self.text[..self.path_start]
    }

    /// Whether it is a playlist or a manifest of HLS, DASH or Smooth Streaming.
    pub(super) fn is_playlist(&self) -> bool {
        let path = &self.text[self.path_start..self.path_end];
        let ending = path.rsplit(['.', '/']).next().unwrap_or_default();
        (["m3u8", "m3u", "mpd", "manifest"].iter()).any(|known| known.eq_ignore_ascii_case(ending))
    }
}
