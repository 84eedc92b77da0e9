//! Rows of results, for people or for programs.

use std::io::{self, Write};
use std::path::Path;

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::printable;
use crate::{Result, files};

/// The flags that choose how a [`Table`] is printed.
#[derive(Clone, Copy, Default, clap::Args)]
pub(crate) struct Format {
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    pub(crate) csv: bool,
}

impl Format {
    /// Whether the output is for a person to read.
    pub(crate) fn is_text(self) -> bool {
        !self.json && !self.csv
    }
}

/// One value: exact for JSON and CSV, and as it is shown to people.
pub(crate) struct Cell {
    value: Value,
    shown: String,
}

impl Cell {
    pub(crate) fn new(value: impl Into<Value>, shown: impl ToString) -> Self {
        Self {
            value: value.into(),
            shown: printable(&shown.to_string()),
        }
    }

    /// A text, a whole number or a truth value, shown as it is.
    pub(crate) fn plain(value: impl Into<Value> + ToString) -> Self {
        let shown = value.to_string();
        Self::new(value, shown)
    }

    /// A share from 0 to 1, shown as a percentage.
    pub(crate) fn percent(share: f64) -> Self {
        Self::new(share, format!("{:.2}%", share * 100.0))
    }

    pub(crate) fn bytes(bytes: u64) -> Self {
        Self::new(bytes, millpond::ByteSize(bytes))
    }

    fn csv(&self) -> String {
        match &self.value {
            // A spreadsheet would run such a text as a formula.
            Value::String(text) if text.starts_with(['=', '+', '-', '@', '\t', '\r']) => {
                format!("'{text}")
            }
            Value::String(text) => text.clone(),
            Value::Null => String::new(),
            other => other.to_string(),
        }
    }
}

/// Rows under named columns. The names are the keys in JSON; people see spaces for underscores.
pub(crate) struct Table {
    columns: Vec<String>,
    rows: Vec<Vec<Cell>>,
}

impl Table {
    pub(crate) fn new(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            columns: columns.into_iter().map(Into::into).collect(),
            rows: Vec::new(),
        }
    }

    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = Cell>) {
        let row: Vec<Cell> = row.into_iter().collect();
        assert_eq!(row.len(), self.columns.len(), "one cell for each column");
        self.rows.push(row);
    }

    /// Prints to standard output.
    pub(crate) fn print(&self, format: Format) -> Result<()> {
        let stdout = Path::new("-");
        match format {
            Format { json: true, .. } => files::write_json(stdout, self),
            Format { csv: true, .. } => files::write(stdout, |out| self.write_csv(out)),
            _ => files::write(stdout, |out| Ok(self.write_text(out)?)),
        }
    }

    fn write_csv(&self, out: &mut dyn Write) -> Result<()> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(self.columns.iter().map(|name| Cell::plain(&**name).csv()))?;
        for row in &self.rows {
            writer.write_record(row.iter().map(Cell::csv))?;
        }
        Ok(out.write_all(&writer.into_inner()?)?)
    }

    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut lines = vec![String::new(); 1 + self.rows.len()];
        for (column, name) in self.columns.iter().enumerate() {
            let name = printable(&name.replace('_', " "));
            let cells = || self.rows.iter().map(|row| &row[column]);
            let texts = || std::iter::once(&name).chain(cells().map(|cell| &cell.shown));
            let width = texts().map(|text| text.chars().count()).max().unwrap_or(0);
            let numeric = cells().any(|cell| cell.value.is_number());
            for (line, text) in lines.iter_mut().zip(texts()) {
                let padding = " ".repeat(width - text.chars().count());
                let (left, right) = if numeric {
                    (&padding, text)
                } else {
                    (text, &padding)
                };
                line.extend([left, right, "  "]);
            }
        }
        (lines.iter()).try_for_each(|line| writeln!(out, "{}", line.trim_end()))
    }
}

impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        struct Row<'a>(&'a [String], &'a [Cell]);

        impl Serialize for Row<'_> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_map(self.0.iter().zip(self.1.iter().map(|cell| &cell.value)))
            }
        }

        serializer.collect_seq(self.rows.iter().map(|row| Row(&self.columns, row)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_in_every_format() {
        let mut table = Table::new(["name", "miss_bytes"]);
        table.push([Cell::plain("=a,\x1b"), Cell::bytes(2048)]);
        let (mut text, mut csv) = (Vec::new(), Vec::new());
        table.write_text(&mut text).unwrap();
        table.write_csv(&mut csv).unwrap();
        assert_eq!(text, b"name       miss bytes\n=a,\\u{1b}       2 KiB\n");
        assert_eq!(csv, b"name,miss_bytes\n\"'=a,\x1b\",2048\n");
        let json = serde_json::to_string(&table).unwrap();
        assert_eq!(json, r#"[{"name":"=a,\u001b","miss_bytes":2048}]"#);
    }
}
