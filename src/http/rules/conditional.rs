//! Validators and the preconditions that a cache evaluates (RFC 9110 §8.8, §13; RFC 9111 §4.3).

use http::{HeaderMap, HeaderValue, header};

use super::{fields, framing};

fn opaque(tag: &[u8]) -> &[u8] {
    tag.strip_prefix(b"W/").unwrap_or(tag)
}

fn is_strong(tag: &HeaderValue) -> bool {
    !tag.as_bytes().starts_with(b"W/")
}

/// A date names one content only if its second was over when the response was made.
fn strong_date(response: &HeaderMap) -> Option<&HeaderValue> {
    let modified = fields::date(response, header::LAST_MODIFIED)?;
    let made = fields::date(response, header::DATE)?;
    (response.get(header::LAST_MODIFIED)).filter(|_| modified < made)
}

/// The validator under which bytes of two responses may be joined.
pub(crate) fn strong_validator(response: &HeaderMap) -> Option<&HeaderValue> {
    match response.get(header::ETAG) {
        Some(tag) => Some(tag).filter(|tag| is_strong(tag)),
        None => strong_date(response),
    }
}

/// Whether `request` shows that the viewer has this response already.
pub(crate) fn is_not_modified(request: &HeaderMap, response: &HeaderMap) -> bool {
    if request.contains_key(header::IF_NONE_MATCH) {
        let ours = response.get(header::ETAG).map(|tag| opaque(tag.as_bytes()));
        return fields::members(request, header::IF_NONE_MATCH)
            .any(|tag| tag == b"*" || Some(opaque(tag)) == ours);
    }
    fields::date(request, header::IF_MODIFIED_SINCE).is_some_and(|theirs| {
        fields::date(response, header::LAST_MODIFIED).is_some_and(|ours| ours <= theirs)
    })
}

/// Whether the `Range` of `request` is to be applied to this response.
pub(crate) fn range_applies(request: &HeaderMap, response: &HeaderMap) -> bool {
    request.get(header::IF_RANGE).is_none_or(|theirs| {
        (is_strong(theirs) && response.get(header::ETAG) == Some(theirs))
            || strong_date(response) == Some(theirs)
    })
}

/// Makes `request` ask whether `stored` still holds. Returns whether there was anything to ask by.
pub(crate) fn ask_to_validate(request: &mut HeaderMap, stored: &HeaderMap) -> bool {
    let mut asked = false;
    for (validator, condition) in [
        (header::ETAG, header::IF_NONE_MATCH),
        (header::LAST_MODIFIED, header::IF_MODIFIED_SINCE),
    ] {
        if let Some(value) = stored.get(validator) {
            request.insert(condition, value.clone());
            asked = true;
        }
    }
    asked
}

/// The fields of `stored` as a 304 updates them, or `None` if it is about other content.
pub(crate) fn refreshed(stored: &HeaderMap, not_modified: &HeaderMap) -> Option<HeaderMap> {
    let differs = |name| match (stored.get(&name), not_modified.get(&name)) {
        (Some(old), Some(new)) => Some(opaque(old.as_bytes()) != opaque(new.as_bytes())),
        _ => None,
    };
    if differs(header::ETAG).or_else(|| differs(header::LAST_MODIFIED)) == Some(true) {
        return None;
    }
    let mut headers = stored.clone();
    for name in not_modified.keys() {
        if !framing::describes_bytes(name) && (name != header::ETAG || !stored.contains_key(name)) {
            headers.remove(name);
            for value in not_modified.get_all(name) {
                headers.append(name, value.clone());
            }
        }
    }
    Some(headers)
}
