//! Reading list-valued fields, and the fields that must not cross a cache.

use std::time::SystemTime;

use http::header::{self, AsHeaderName};
use http::{HeaderMap, HeaderName, HeaderValue};

pub(crate) const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");
pub(crate) const CDN_CACHE_CONTROL: HeaderName = HeaderName::from_static("cdn-cache-control");
pub(crate) const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
pub(crate) const COOKIES: [HeaderName; 2] =
    [header::SET_COOKIE, HeaderName::from_static("set-cookie2")];

static HOP_BY_HOP: [HeaderName; 9] = [
    header::CONNECTION,
    HeaderName::from_static("keep-alive"),
    header::PROXY_AUTHENTICATE,
    HeaderName::from_static("proxy-authentication-info"),
    header::PROXY_AUTHORIZATION,
    HeaderName::from_static("proxy-connection"),
    header::TE,
    header::TRANSFER_ENCODING,
    header::UPGRADE,
];

/// The members of a comma-separated field, over all its lines. A quoted comma separates nothing.
pub(crate) fn members(headers: &HeaderMap, name: impl AsHeaderName) -> impl Iterator<Item = &[u8]> {
    let lines = headers.get_all(name).into_iter();
    let members = lines.flat_map(|line| {
        let (mut quoted, mut escaped) = (false, false);
        line.as_bytes().split(move |&byte| {
            match byte {
                _ if escaped => escaped = false,
                b'\\' if quoted => escaped = true,
                b'"' => quoted = !quoted,
                _ => {}
            }
            byte == b',' && !quoted
        })
    });
    (members.map(<[u8]>::trim_ascii)).filter(|member| !member.is_empty())
}

/// The value of a field that may appear once, if it does.
pub(crate) fn only(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&HeaderValue> {
    let mut lines = headers.get_all(name).into_iter();
    lines.next().filter(|_| lines.next().is_none())
}

/// A run of digits, saturating.
pub(crate) fn number(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }
    digits.iter().try_fold(0u64, |sum, &byte| {
        let digit = char::from(byte).to_digit(10)?;
        Some(sum.saturating_mul(10).saturating_add(digit.into()))
    })
}

pub(crate) fn date(headers: &HeaderMap, name: impl AsHeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(only(headers, name)?.to_str().ok()?).ok()
}

/// All the lines of a field as one.
pub(crate) fn joined(headers: &HeaderMap, name: impl AsHeaderName, separator: &[u8]) -> Vec<u8> {
    let lines = headers.get_all(name).into_iter().map(HeaderValue::as_bytes);
    lines.collect::<Vec<_>>().join(separator)
}

pub(crate) fn content_type(headers: &HeaderMap) -> Option<&str> {
    headers.get(header::CONTENT_TYPE)?.to_str().ok()
}

/// A field value from text that the layer composed itself.
pub(crate) fn value(text: &str) -> HeaderValue {
    HeaderValue::from_str(text).unwrap_or(HeaderValue::from_static(""))
}

/// Removes the fields that are for one connection (RFC 9110 §7.6.1). Whatever `Connection` says,
/// those stay that describe the body, and so do the `kept`.
pub(crate) fn strip_hop_by_hop(headers: &mut HeaderMap, kept: &[HeaderName]) {
    let named = members(headers, header::CONNECTION).map(HeaderName::from_bytes);
    let named: Vec<_> = (named.filter_map(Result::ok))
        .filter(|name| !kept.contains(name) && !name.as_str().starts_with("content-"))
        .collect();
    for name in named {
        headers.remove(name);
    }
    remove_where(headers, |name| HOP_BY_HOP.contains(name));
}

/// One pass over the few names that a message has is cheaper than hashing many that it has not.
pub(crate) fn remove_where(headers: &mut HeaderMap, unwanted: impl Fn(&HeaderName) -> bool) {
    let names: Vec<_> = headers.keys().filter(|it| unwanted(it)).cloned().collect();
    for name in names {
        headers.remove(name);
    }
}

pub(crate) fn add_via(headers: &mut HeaderMap) {
    headers.append(header::VIA, HeaderValue::from_static("1.1 millpond"));
}

pub(crate) fn text_bytes(headers: &HeaderMap) -> usize {
    let field = |(name, value): (&HeaderName, &HeaderValue)| name.as_str().len() + value.len();
    headers.iter().map(field).sum()
}

/// A copy that owns its memory. A parsed value is a slice of the connection's read buffer, which
/// a stored response would keep alive outside the budget.
pub(crate) fn owned(value: &HeaderValue) -> HeaderValue {
    HeaderValue::from_bytes(value.as_bytes()).unwrap_or_else(|_| value.clone())
}

/// Whether `Accept-Encoding` names gzip with a weight above zero.
pub(crate) fn accepts_gzip(headers: &HeaderMap) -> bool {
    members(headers, header::ACCEPT_ENCODING).any(|member| {
        let mut parts = member.split(|&byte| byte == b';').map(<[u8]>::trim_ascii);
        (parts.next()).is_some_and(|coding| coding.eq_ignore_ascii_case(b"gzip"))
            && parts.all(|weight| weight.iter().any(|byte| (b'1'..=b'9').contains(byte)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::rules::headers;

    #[test]
    fn quoted_commas_do_not_separate() {
        let fields = headers(&[("x", r#"a="b,\"c", d,,"#), ("x", "e")]);
        let found: Vec<_> = members(&fields, "x").collect();
        assert_eq!(found, [&br#"a="b,\"c""#[..], b"d", b"e"]);
    }

    #[test]
    fn forwarding_drops_what_connection_names() {
        let mut fields = headers(&[("connection", "A, close"), ("a", "1"), ("te", "trailers")]);
        strip_hop_by_hop(&mut fields, &[]);
        add_via(&mut fields);
        assert_eq!(fields, headers(&[("via", "1.1 millpond")]));
    }

    #[test]
    fn gzip_of_weight_zero_is_refused() {
        for (line, accepted) in [
            ("br, GZIP", true),
            ("gzip;q=0.5", true),
            ("gzip; q=0.0", false),
        ] {
            assert_eq!(
                accepts_gzip(&headers(&[("accept-encoding", line)])),
                accepted
            );
        }
    }
}
