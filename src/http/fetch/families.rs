//! Finds the variants and slices of a URL, so that invalidating it need not visit the whole cache.

use std::collections::HashMap;
use std::sync::Arc;

use http::HeaderValue;
use parking_lot::Mutex;

use crate::http::key::ObjectKey;

/// The keys that their URL alone does not lead to, from the start of their fetch to their removal.
#[derive(Clone, Debug, Default)]
pub(in crate::http) struct Families(Arc<Mutex<HashMap<Arc<str>, Family>>>);

#[derive(Debug, Default)]
struct Family {
    /// With the number of memberships of each: an old response and its successor overlap.
    keys: HashMap<ObjectKey, usize>,
    /// That of the newest slice.
    validator: Option<HeaderValue>,
}

/// Keeps a key in its family until it is dropped.
#[derive(Debug)]
pub(in crate::http) struct Membership {
    families: Families,
    key: ObjectKey,
}

impl Families {
    pub(super) fn join(&self, key: &ObjectKey) -> Option<Membership> {
        (!key.is_plain()).then(|| {
            let mut families = self.0.lock();
            let family = families.entry(key.url.clone()).or_default();
            *family.keys.entry(key.clone()).or_default() += 1;
            Membership {
                families: self.clone(),
                key: key.clone(),
            }
        })
    }

    pub(in crate::http) fn keys(&self, url: &str) -> Vec<ObjectKey> {
        let families = self.0.lock();
        (families.get(url).into_iter())
            .flat_map(|family| family.keys.keys().cloned())
            .collect()
    }

    /// Notes the validator of a new slice. If the file has changed, returns its other slices.
    pub(super) fn outdated_by(&self, slice: &ObjectKey, validator: &HeaderValue) -> Vec<ObjectKey> {
        let mut families = self.0.lock();
        let Some(family) = families.get_mut(&slice.url) else {
            return Vec::new();
        };
        let earlier = family.validator.replace(validator.clone());
        if earlier.is_none_or(|earlier| earlier == validator) {
            return Vec::new();
        }
        let is_sibling = |key: &&ObjectKey| key.slice.is_some() && *key != slice;
        family.keys.keys().filter(is_sibling).cloned().collect()
    }
}

impl Membership {
    /// The most that one costs in the tables, which is when it is alone in its family.
    pub(in crate::http) const BYTES: usize =
        5 * size_of::<(ObjectKey, usize)>() + 2 * size_of::<Family>();
}

impl Drop for Membership {
    fn drop(&mut self) {
        let mut families = self.families.0.lock();
        let Some(family) = families.get_mut(&self.key.url) else {
            return;
        };
        match family.keys.get_mut(&self.key) {
            Some(count) if *count > 1 => *count -= 1,
            _ => drop(family.keys.remove(&self.key)),
        }
        if family.keys.is_empty() {
            families.remove(&self.key.url);
        } else if family.keys.len() * 8 < family.keys.capacity() {
            family.keys.shrink_to_fit();
        }
    }
}
