//! Scenarios: the built-in ones, those in files, and changes from the command line.

mod check;
mod fields;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub(crate) use check::{MAX_ROUTERS, MBPS, SEGMENT_SECONDS, within};
pub(crate) use fields::{NetworkSpec, PlayerKind, Scenario, VideoSpec, ViewerSpec};
use toml::{Table, Value};

use crate::{Result, files};

const BUILT_IN: [(&str, &str); 5] = [
    ("small", include_str!("small.toml")),
    ("large", include_str!("large.toml")),
    ("tree", include_str!("tree.toml")),
    ("learning", include_str!("learning.toml")),
    ("mobile", include_str!("mobile.toml")),
];

/// In each table, the fields that are different ways to say one thing.
const ALTERNATIVES: [(&str, &[&str]); 4] = [
    ("network", &["fanout", "parents", "routers", "map"]),
    ("videos", &["kbps", "ladder"]),
    (
        "viewers",
        &["last_mile_mbps", "last_mile_steps", "last_mile_traces"],
    ),
    ("caches", &["share", "total"]),
];
/// The fields that name files.
const PATHS: [(&str, &str); 4] = [
    ("network", "map"),
    ("videos", "ladder"),
    ("viewers", "last_mile_traces"),
    ("planning", "learner"),
];
/// The fields that take a list, for which a single value stands for a list of one.
const LISTS: [&str; 5] = ["fanout", "parents", "kbps", "last_mile_traces", "setups"];

/// A scenario as it was written, to which changes can still be made.
#[derive(Clone, Debug, Default)]
pub(crate) struct Draft(Table);

impl Draft {
    /// The text of the built-in scenario `name`.
    pub(crate) fn built_in_text(name: &str) -> Option<&'static str> {
        let found = BUILT_IN
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name));
        found.map(|&(_, text)| text)
    }

    /// The built-in scenario of that name, or else the file at that path.
    pub(crate) fn open(source: &Path) -> Result<Self> {
        if let Some(text) = source.to_str().and_then(Self::built_in_text) {
            return Self::parse(text);
        }
        if !source.exists() && !files::is_standard(source) {
            let names = BUILT_IN.map(|(name, _)| name).join(", ");
            return Err(files::about(
                source,
                format!("is neither a file nor one of {names}"),
            ));
        }
        let text = files::read_unicode(source, files::MAX_TOML_BYTES)?;
        let mut draft = Self::parse(&text).map_err(|error| files::about(source, error))?;
        draft.anchor(source.parent().unwrap_or(Path::new("")));
        Ok(draft)
    }

    fn parse(text: &str) -> Result<Self> {
        let table = tidy(files::parse_document(text)?)?;
        for (section, fields) in ALTERNATIVES {
            let is_given =
                |field: &&&str| table.get(section).is_some_and(|s| s.get(**field).is_some());
            if let [a, b, ..] = fields.iter().filter(is_given).collect::<Vec<_>>()[..] {
                return Err(format!("{section}.{a} and {section}.{b} exclude each other").into());
            }
        }
        Ok(Self(table))
    }

    /// Makes the paths in a scenario file start from that file's `folder`.
    fn anchor(&mut self, folder: &Path) {
        for (section, field) in PATHS {
            let paths = match self
                .0
                .get_mut(section)
                .and_then(|table| table.get_mut(field))
            {
                Some(Value::Array(paths)) => &mut paths[..],
                Some(path) => std::slice::from_mut(path),
                None => continue,
            };
            for path in paths {
                if let Value::String(path) = path {
                    *path = folder.join(&*path).to_string_lossy().into_owned();
                }
            }
        }
    }

    /// Makes changes of the form `table.field=value`, and checks the result.
    pub(crate) fn with(mut self, changes: &[impl AsRef<str>]) -> Result<Scenario> {
        for change in changes {
            self.change(change.as_ref())?;
        }
        let scenario: Scenario = serde_path_to_error::deserialize(self.0).map_err(|error| {
            let cause = files::in_plain_words(error.inner().message());
            format!("{}: {cause}", error.path())
        })?;
        scenario.check()?;
        Ok(scenario)
    }

    fn change(&mut self, change: &str) -> Result<()> {
        let misshapen =
            || format!("{change:?} is not of the form table.field=value, like videos.zipf=0.8");
        let (key, text) = change.split_once('=').ok_or_else(misshapen)?;
        let key = tidy_key(key);
        let (section, field) = key.split_once('.').ok_or_else(misshapen)?;
        // Text needs no quotes and a list no brackets, which a shell would take away.
        let single =
            |text: &str| (text.trim().parse()).unwrap_or_else(|_| Value::from(text.trim()));
        let value = if LISTS.contains(&field) && text.trim().parse::<Value>().is_err() {
            Value::Array(text.split(',').map(single).collect())
        } else {
            single(text)
        };
        let table = self.0.entry(section).or_insert(Table::new().into());
        let table = table.as_table_mut().ok_or_else(misshapen)?;
        for (_, others) in ALTERNATIVES
            .iter()
            .filter(|(s, fields)| *s == section && fields.contains(&field))
        {
            table.retain(|name, _| !others.contains(&name));
        }
        table.insert(field.into(), tidy_value(field, value)?);
        Ok(())
    }
}

impl Scenario {
    /// The files that it names.
    pub(crate) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        let traces = self.viewers.last_mile_traces.iter().flatten();
        [
            &self.network.map,
            &self.videos.ladder,
            &self.planning.learner,
        ]
        .into_iter()
        .flatten()
        .chain(traces)
    }
}

fn tidy_key(key: &str) -> String {
    key.trim().to_lowercase().replace('-', "_")
}

/// `table` with its keys in lower case.
fn tidy(table: Table) -> Result<Table> {
    let mut tidied = Table::new();
    for (key, value) in table {
        let key = tidy_key(&key);
        let value = tidy_value(&key, value)?;
        if tidied.insert(key.clone(), value).is_some() {
            return Err(format!("{key} is given twice").into());
        }
    }
    Ok(tidied)
}

fn tidy_value(key: &str, value: Value) -> Result<Value> {
    Ok(match value {
        Value::Table(table) => tidy(table)?.into(),
        Value::String(name) if key == "player" => name.trim().to_lowercase().into(),
        single if LISTS.contains(&key) && !single.is_array() => vec![single].into(),
        other => other,
    })
}
