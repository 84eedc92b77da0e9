//! Finds the variants and slices of a URL, so that invalidating it need not visit the whole cache.

use std::collections::HashMap;
use std::sync::Arc;

use http::HeaderValue;
use parking_lot::Mutex;

use crate::http::key::ObjectKey;

/// The keys that their URL alone does not lead to, from the start of their fetch to their removal.
#[derive(Clone, Default)]
pub(in crate::http) struct UrlIndex(Arc<Mutex<HashMap<Arc<str>, Keys>>>);

#[derive(Default)]
struct Keys {
    /// With the number of holders of each: an old response and its successor overlap.
    keys: HashMap<ObjectKey, usize>,
    /// That of the newest slice.
    validator: Option<HeaderValue>,
}

/// Keeps a key in the index until it is dropped.
pub(in crate::http) struct Indexed {
    urls: UrlIndex,
    key: ObjectKey,
}

impl UrlIndex {
    pub(in crate::http) fn add(&self, key: &ObjectKey) -> Option<Indexed> {
        (!key.is_plain()).then(|| {
            let mut urls = self.0.lock();
            let of_url = urls.entry(key.url.clone()).or_default();
            *of_url.keys.entry(key.clone()).or_default() += 1;
            Indexed {
                urls: self.clone(),
                key: key.clone(),
            }
        })
    }

    pub(in crate::http) fn keys(&self, url: &str) -> Vec<ObjectKey> {
        let urls = self.0.lock();
        (urls.get(url).into_iter())
            .flat_map(|of_url| of_url.keys.keys().cloned())
            .collect()
    }

    /// Whether `url` has slices that others can be joined to.
    pub(in crate::http) fn is_sliced(&self, url: &str) -> bool {
        (self.0.lock().get(url)).is_some_and(|of_url| of_url.validator.is_some())
    }

    /// Whether no slice of the URL of `slice` has shown another validator. The first one is noted.
    pub(in crate::http) fn agrees(&self, slice: &ObjectKey, validator: &HeaderValue) -> bool {
        let mut urls = self.0.lock();
        (urls.get_mut(&slice.url))
            .is_none_or(|it| it.validator.get_or_insert_with(|| validator.clone()) == validator)
    }

    /// Notes the validator of a new slice. If the file has changed, returns its other slices.
    pub(in crate::http) fn outdated_by(
        &self,
        slice: &ObjectKey,
        validator: &HeaderValue,
    ) -> Vec<ObjectKey> {
        let mut urls = self.0.lock();
        let Some(of_url) = urls.get_mut(&slice.url) else {
            return Vec::new();
        };
        let earlier = of_url.validator.replace(validator.clone());
        if earlier.is_none_or(|earlier| earlier == validator) {
            return Vec::new();
        }
        let is_sibling = |key: &&ObjectKey| key.slice.is_some() && *key != slice;
        of_url.keys.keys().filter(is_sibling).cloned().collect()
    }
}

impl Indexed {
    /// The most that one costs in the tables, which is when it is the only one of its URL.
    pub(in crate::http) const BYTES: usize =
        5 * size_of::<(ObjectKey, usize)>() + 2 * size_of::<Keys>();
}

impl Drop for Indexed {
    fn drop(&mut self) {
        let mut urls = self.urls.0.lock();
        let Some(of_url) = urls.get_mut(&self.key.url) else {
            return;
        };
        match of_url.keys.get_mut(&self.key) {
            Some(count) if *count > 1 => *count -= 1,
            _ => drop(of_url.keys.remove(&self.key)),
        }
        if of_url.keys.is_empty() {
            urls.remove(&self.key.url);
        } else if of_url.keys.len() * 8 < of_url.keys.capacity() {
            of_url.keys.shrink_to_fit();
        }
    }
}
