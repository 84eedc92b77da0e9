//! Where this cache lies on a response's way down a chain of caches.

use http::{HeaderMap, header};

use super::fields;
use crate::policy::Hops;

/// The caches below are those in the `request`'s `Via`. Those above, up to the one that had the
/// bytes, are the last entries of the `response`'s `Cache-Status` (RFC 9211).
pub(crate) fn between(request: &HeaderMap, response: &HeaderMap) -> Hops {
    let below = fields::members(request, header::VIA).count() as u32;
    let entries = fields::members(response, fields::CACHE_STATUS);
    let above = entries.fold(0, |run, entry| if passed_on(entry) { run + 1 } else { 0 });
    Hops::new(above + 1, above + 1 + below)
}

/// Whether the cache that wrote `entry` got the bytes from farther up.
fn passed_on(entry: &[u8]) -> bool {
    let mut params = entry.split(|&byte| byte == b';').map(<[u8]>::trim_ascii);
    params.clone().any(|param| param.starts_with(b"fwd="))
        && !params.any(|param| param == b"fwd-status=304")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::rules::headers;

    #[test]
    fn the_count_starts_below_the_nearest_cache_that_had_the_bytes() {
        let request = headers(&[("via", "1.1 a, 1.1 b"), ("via", "1.1 millpond")]);
        for (status, travelled) in [
            ("", 1),
            ("a; fwd=uri-miss; stored, b; hit; ttl=5", 1),
            ("a; fwd=miss, b; hit, c;fwd=uri-miss; collapsed", 2),
            ("a; fwd=miss, b; fwd=stale; fwd-status=304", 1),
            ("a; fwd=miss, \"b, c\"; fwd=stale", 3),
        ] {
            let hops = between(&request, &headers(&[("cache-status", status)]));
            assert_eq!(hops, Hops::new(travelled, travelled + 3), "{status}");
        }
    }
}
