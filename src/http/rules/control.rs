//! `Cache-Control`, of requests and of responses (RFC 9111 §5.2, RFC 5861, RFC 8246), and
//! `CDN-Cache-Control` (RFC 9213).

use std::time::Duration;

use http::{HeaderMap, HeaderName, header};
use sfv::{BareItem, Dictionary, ListEntry, Parser};

use super::fields;

/// Larger counts of seconds saturate here (RFC 9111 §1.2.2).
pub(crate) const MAX_SECONDS: u32 = 1 << 31;

/// The directives that a shared cache acts on. Times are seconds; one that cannot be read is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Control {
    pub(crate) max_age: Option<u32>,
    pub(crate) s_maxage: Option<u32>,
    pub(crate) max_stale: Option<u32>,
    pub(crate) min_fresh: Option<u32>,
    pub(crate) stale_while_revalidate: Option<u32>,
    pub(crate) stale_if_error: Option<u32>,
    pub(crate) no_cache: bool,
    pub(crate) no_store: bool,
    pub(crate) public: bool,
    pub(crate) private: bool,
    pub(crate) immutable: bool,
    pub(crate) must_revalidate: bool,
    pub(crate) proxy_revalidate: bool,
    pub(crate) must_understand: bool,
    pub(crate) only_if_cached: bool,
    /// Whether they were meant for this cache in particular, so that `Expires` is not.
    pub(crate) is_targeted: bool,
}

impl Control {
    pub(crate) fn read(headers: &HeaderMap) -> Self {
        Self::read_field(headers, header::CACHE_CONTROL)
    }

    /// The directives of a response: those of `CDN-Cache-Control` if it has any.
    pub(crate) fn of_response(headers: &HeaderMap) -> Self {
        Self::read_targeted(headers).unwrap_or_else(|| {
            // A field that breaks the grammar grants nothing, but its prohibitions were meant.
            let meant = Self::read_field(headers, fields::CDN_CACHE_CONTROL);
            let mut control = Self::read(headers);
            control.no_store |= meant.no_store;
            control.private |= meant.private;
            control.no_cache |= meant.no_cache;
            control
        })
    }

    fn read_targeted(headers: &HeaderMap) -> Option<Self> {
        let text = fields::joined(headers, fields::CDN_CACHE_CONTROL, b", ");
        let directives: Dictionary = Parser::new(&text).parse().ok()?;
        let mut control = Self {
            is_targeted: true,
            ..Self::default()
        };
        for (name, value) in &directives {
            let name = name.as_str().as_bytes();
            match value {
                ListEntry::Item(item) if item.bare_item == BareItem::Boolean(false) => {}
                ListEntry::Item(item) => {
                    let seconds = item.bare_item.as_integer().map(|it| it.to_string());
                    control.note(name, seconds.as_deref().map(str::as_bytes));
                }
                ListEntry::InnerList(_) => control.note(name, None),
            }
        }
        (!directives.is_empty()).then_some(control)
    }

    fn read_field(headers: &HeaderMap, field: HeaderName) -> Self {
        let mut control = Self::default();
        for member in fields::members(headers, field) {
            let mut halves = member.splitn(2, |&byte| byte == b'=');
            let name = halves.next().unwrap_or_default().trim_ascii();
            control.note(&name.to_ascii_lowercase(), halves.next());
        }
        control
    }

    fn note(&mut self, name: &[u8], argument: Option<&[u8]>) {
        // Of a repeated directive the most cautious value counts.
        let least = |time: &mut Option<u32>| {
            let seconds = argument.and_then(seconds).unwrap_or(0);
            *time = Some(time.map_or(seconds, |earlier| earlier.min(seconds)));
        };
        match name {
            b"max-age" => least(&mut self.max_age),
            b"s-maxage" => least(&mut self.s_maxage),
            b"max-stale" if argument.is_none() => self.max_stale = Some(MAX_SECONDS),
            b"max-stale" => least(&mut self.max_stale),
            b"min-fresh" => least(&mut self.min_fresh),
            b"stale-while-revalidate" => least(&mut self.stale_while_revalidate),
            b"stale-if-error" => least(&mut self.stale_if_error),
            // With a list of fields these two are taken to cover the whole response, as is allowed.
            b"no-cache" => self.no_cache = true,
            b"private" => self.private = true,
            b"no-store" => self.no_store = true,
            b"public" => self.public = true,
            b"immutable" => self.immutable = true,
            b"must-revalidate" => self.must_revalidate = true,
            b"proxy-revalidate" => self.proxy_revalidate = true,
            b"must-understand" => self.must_understand = true,
            b"only-if-cached" => self.only_if_cached = true,
            _ => {}
        }
    }
}

fn seconds(argument: &[u8]) -> Option<u32> {
    let digits = match argument {
        [b'"', digits @ .., b'"'] => digits,
        digits => digits,
    };
    Some(fields::number(digits)?.min(MAX_SECONDS.into()) as u32)
}

pub(crate) fn duration(seconds: u32) -> Duration {
    Duration::from_secs(seconds.into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::rules::headers;

    #[test]
    fn max_age_as_origins_write_it() {
        for (line, seconds) in [
            ("Max-Age=0060", 60),
            (r#"max-age="60""#, 60),
            (r#"x="a, max-age=9", max-age=60"#, 60),
            ("max-age=600, max-age=60", 60),
            ("max-age=-60", 0),
            ("max-age='60'", 0),
            ("max-age", 0),
            ("max-age=99999999999999999999999", MAX_SECONDS),
        ] {
            let control = Control::read(&headers(&[("cache-control", line)]));
            assert_eq!(control.max_age, Some(seconds), "{line}");
        }
    }
}
