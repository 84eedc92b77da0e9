//! The rules of RFC 9110 and RFC 9111, as functions of header fields. Nothing here does I/O.

pub(super) mod conditional;
pub(super) mod control;
pub(super) mod fields;
pub(super) mod framing;
pub(super) mod freshness;
pub(super) mod hops;
pub(super) mod media;
pub(super) mod overrides;
pub(super) mod range;
pub(super) mod vary;

#[cfg(test)]
pub(super) fn headers(fields: &[(&'static str, &str)]) -> http::HeaderMap {
    let field = |&(name, value): &(&str, &str)| (name.parse().unwrap(), value.parse().unwrap());
    fields.iter().map(field).collect()
}
