//! One JSON object a line, flat or nested.

use std::fmt;
use std::io::Write;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::names::{self, Field, Meaning};
use super::record::is_void;

/// How many names are remembered with their meaning.
const MAX_NAMES: usize = 4096;

/// The fields that we know of the latest line.
#[derive(Default)]
pub(super) struct Object {
    /// Each field's text, and the rank of the name that gave it.
    values: [(Vec<u8>, Option<usize>); Field::COUNT],
    /// The names that lead to the value being read, joined by dots.
    path: Vec<u8>,
    meanings: HashMap<Vec<u8>, Option<Meaning>, RandomState>,
}

impl Object {
    pub(super) fn read(&mut self, line: &[u8]) -> Result<(), String> {
        self.values.iter_mut().for_each(|value| value.1 = None);
        self.path.clear();
        // nginx passes on bytes that are not UTF-8.
        let line = String::from_utf8_lossy(line);
        let mut parser = serde_json::Deserializer::from_str(&line);
        let outcome = self.deserialize(&mut parser).and_then(|()| parser.end());
        outcome.map_err(|error| {
            let cause = error.to_string().replace("line 1 column", "column");
            format!("is not valid JSON: {cause}")
        })
    }

    pub(super) fn get(&self, field: Field) -> Option<&[u8]> {
        let (text, rank) = &self.values[field as usize];
        rank.map(|_| text.trim_ascii())
    }

    /// Keeps `value`, unless a better name has given its field a value already.
    fn offer(&mut self, value: impl fmt::Display, void: bool) {
        if self.path.len() > names::MAX_NAME_BYTES {
            return;
        }
        let meaning = self.meanings.get(&self.path).copied().unwrap_or_else(|| {
            let meaning = names::meaning(&self.path);
            if self.meanings.len() < MAX_NAMES {
                self.meanings.insert(self.path.clone(), meaning);
            }
            meaning
        });
        let Some(Meaning { field, rank }) = meaning else {
            return;
        };
        let rank = if void { usize::MAX } else { rank };
        let (text, best) = &mut self.values[field as usize];
        if best.is_none_or(|best| rank < best) {
            *best = Some(rank);
            text.clear();
            // Writing to a vector cannot fail.
            let _ = write!(text, "{value}");
        }
    }
}

impl<'de> DeserializeSeed<'de> for &mut Object {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Object {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        let void = is_void(text.as_bytes());
        self.offer(if void { "-" } else { text }, void);
        Ok(())
    }

    fn visit_u64<E>(self, number: u64) -> Result<(), E> {
        self.offer(number, false);
        Ok(())
    }

    fn visit_i64<E>(self, number: i64) -> Result<(), E> {
        self.offer(number, false);
        Ok(())
    }

    fn visit_f64<E>(self, number: f64) -> Result<(), E> {
        self.offer(number, false);
        Ok(())
    }

    fn visit_bool<E>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        self.offer("-", true);
        Ok(())
    }

    /// Caddy writes each header as a list of its values.
    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        if list.next_element_seed(self)?.is_some() {
            while list.next_element::<IgnoredAny>()?.is_some() {}
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let outer = self.path.len();
        while map.next_key_seed(Name(&mut self.path))?.is_some() {
            map.next_value_seed(&mut *self)?;
            self.path.truncate(outer);
        }
        Ok(())
    }
}

/// Adds a key to a path.
struct Name<'a>(&'a mut Vec<u8>);

impl<'de> DeserializeSeed<'de> for Name<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_str(self)
    }
}

impl Visitor<'_> for Name<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E>(self, name: &str) -> Result<(), E> {
        if !self.0.is_empty() {
            self.0.push(b'.');
        }
        self.0.extend_from_slice(name.as_bytes());
        Ok(())
    }
}
