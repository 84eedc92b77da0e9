//! Which requests a response that varies can answer (RFC 9111 §4.1).

use http::{HeaderMap, HeaderName, header};

use super::fields;

/// The request fields that selected a response, and what they were.
#[derive(Clone, Debug, Default)]
pub(crate) struct Vary {
    names: Box<[HeaderName]>,
    variant: Box<[u8]>,
}

impl Vary {
    /// `None` for `Vary: *` and for names that cannot be read, which no request matches.
    pub(crate) fn read(response: &HeaderMap, request: &HeaderMap) -> Option<Self> {
        let names = fields::members(response, header::VARY)
            .map(|name| HeaderName::from_bytes(name).ok().filter(|name| name != "*"));
        let mut vary = Self {
            names: names.collect::<Option<_>>()?,
            variant: Box::default(),
        };
        vary.variant = vary.variant_of(request).into();
        Some(vary)
    }

    pub(crate) fn matches(&self, request: &HeaderMap) -> bool {
        self.names.is_empty() || *self.variant_of(request) == *self.variant
    }

    pub(crate) fn names(&self, name: &HeaderName) -> bool {
        self.names.contains(name)
    }

    /// The selecting fields of `request` as one string, in which absent differs from empty.
    pub(crate) fn variant_of(&self, request: &HeaderMap) -> Vec<u8> {
        let mut text = Vec::new();
        for name in &self.names {
            text.extend_from_slice(name.as_ref());
            for (line, value) in request.get_all(name).iter().enumerate() {
                text.extend_from_slice(if line == 0 { b": " } else { b", " });
                text.extend_from_slice(value.as_bytes());
            }
            text.push(b'\n');
        }
        text
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.names) + self.variant.len()
    }
}
