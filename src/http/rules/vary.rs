//! Which requests a response that varies can answer (RFC 9111 §4.1).

use http::{HeaderMap, HeaderName, header};

use super::fields;
use crate::disk::Persist;

/// All that the origin is sent of a request beside its key.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Selectors<'a> {
    pub(crate) headers: &'a HeaderMap,
    /// The query parameters that the key leaves out.
    pub(crate) params: &'a str,
}

/// What selected a response, and what that was.
#[derive(Clone, Debug, Default)]
pub(crate) struct Vary {
    names: Box<[HeaderName]>,
    by_params: bool,
    variant: Box<[u8]>,
}

impl Vary {
    /// `None` for `Vary: *` and for names that cannot be read, which no request matches.
    pub(crate) fn read(
        response: &HeaderMap,
        by_params: bool,
        request: Selectors<'_>,
    ) -> Option<Self> {
        let names = fields::members(response, header::VARY)
            .map(|name| HeaderName::from_bytes(name).ok().filter(|name| name != "*"));
        let mut names: Vec<_> = names.collect::<Option<_>>()?;
        // Origins that compress often forget to say so, and the next viewer may not decompress.
        if response.contains_key(header::CONTENT_ENCODING)
            && !names.contains(&header::ACCEPT_ENCODING)
        {
            names.push(header::ACCEPT_ENCODING);
        }
        let mut vary = Self {
            names: names.into(),
            by_params,
            variant: Box::default(),
        };
        vary.variant = vary.variant_of(request).into();
        Some(vary)
    }

    pub(crate) fn matches(&self, request: Selectors<'_>) -> bool {
        *self.variant_of(request) == *self.variant
    }

    #[cfg(feature = "fleet")]
    pub(crate) fn is_by_params(&self) -> bool {
        self.by_params
    }

    pub(crate) fn names(&self, name: &HeaderName) -> bool {
        self.names.contains(name)
    }

    /// What selects in `request`, as one string in which absent differs from empty.
    pub(crate) fn variant_of(&self, request: Selectors<'_>) -> Vec<u8> {
        let mut text = Vec::new();
        for name in &self.names {
            text.extend_from_slice(name.as_ref());
            for (line, value) in request.headers.get_all(name).iter().enumerate() {
                text.extend_from_slice(if line == 0 { b": " } else { b", " });
                text.extend_from_slice(value.as_bytes());
            }
            text.push(b'\n');
        }
        if self.by_params {
            text.extend_from_slice(request.params.as_bytes());
        }
        text
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.names) + self.variant.len()
    }
}

impl Persist for Vary {
    fn encode(&self, out: &mut Vec<u8>) {
        let names = Vec::from_iter(self.names.iter().map(HeaderName::to_string));
        (names, self.by_params).encode(out);
        self.variant.encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let (names, by_params, variant): (Vec<String>, _, _) = Persist::decode(input)?;
        Some(Self {
            names: (names.iter().map(|name| name.parse().ok())).collect::<Option<_>>()?,
            by_params,
            variant,
        })
    }
}
