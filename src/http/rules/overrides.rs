//! Request fields by which frameworks let a proxy replace the target or the method.
//!
//! An origin that obeys one answers another request than the key says, so none is passed on.

use http::{HeaderMap, HeaderName};

/// A name overrides if it has one of these words and one of the next.
const VERBS: [&str; 7] = [
    "forwarded",
    "forward",
    "original",
    "override",
    "rewrite",
    "replaced",
    "real",
];
const PARTS: [&str; 17] = [
    "host", "server", "port", "proto", "protocol", "scheme", "ssl", "https", "prefix", "context",
    "path", "uri", "url", "query", "args", "method", "base",
];
/// Those that follow no pattern, without their `x-`.
const OTHERS: [&str; 16] = [
    "forwarded",
    "host",
    "http-host",
    "http-method",
    "method",
    "scheme",
    "url-scheme",
    "script-name",
    "path-info",
    "request-uri",
    "base-url",
    "front-end-https",
    "arr-ssl",
    "cf-visitor",
    "fastly-ssl",
    "fastly-host",
];

pub(crate) fn remove(headers: &mut HeaderMap) {
    super::fields::remove_where(headers, overrides);
}

/// CGI and its heirs read `_` and `.` as `-`.
fn overrides(name: &HeaderName) -> bool {
    // Nearly every request has these.
    if matches!(
        name.as_str(),
        "host" | "accept" | "user-agent" | "x-forwarded-for"
    ) {
        return false;
    }
    let words = name.as_str().split(['-', '_', '.']);
    let has = |list: &[&str]| words.clone().any(|word| list.contains(&word));
    let stem = words.clone().skip_while(|&word| word == "x");
    (has(&VERBS) && has(&PARTS))
        || (OTHERS.iter()).any(|other| {
            other.len() + 2 >= name.as_str().len() && stem.clone().eq(other.split('-'))
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn who_asks_is_passed_on_and_what_is_asked_is_not() {
        for (names, expected) in [
            (
                "forwarded x-forwarded-prefix x_forwarded_host x-original-url x-http-method \
                 x-http-method-override x-envoy-original-path cloudfront-forwarded-proto x-host",
                true,
            ),
            (
                "host origin x-forwarded-for x-forwarded-user x-real-ip x-request-id \
                 access-control-request-method max-forwards",
                false,
            ),
        ] {
            for name in names.split_whitespace() {
                assert_eq!(overrides(&name.parse().unwrap()), expected, "{name}");
            }
        }
    }
}
