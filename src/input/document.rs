//! JSON and TOML, with errors that name the line, the field and the cause.

use std::path::Path;

use serde::de::DeserializeOwned;

use super::file::read_unicode;
use super::source::{Error, Result, about};
use crate::ByteSize;

const MAX_JSON_BYTES: u64 = 256 << 20;
/// TOML takes some fifty times its size to parse, and is meant for files written by hand.
pub const MAX_TOML_BYTES: u64 = 8 << 20;
/// How much of a line is shown with an error of syntax.
const SHOWN_CHARS: usize = 60;

/// Reads a JSON or TOML file. An error names the file too.
pub fn read_document<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let text = read_unicode(path, MAX_JSON_BYTES)?;
    let named_json = (path.extension()).is_some_and(|end| end.eq_ignore_ascii_case("json"));
    let parse = if named_json {
        parse_json
    } else {
        parse_document
    };
    parse(&text).map_err(|error| about(path, error))
}

/// Parses JSON if `text` opens with a brace, and otherwise TOML.
pub fn parse_document<T: DeserializeOwned>(text: &str) -> Result<T> {
    match text.trim_start().chars().next() {
        None | Some('{') => parse_json(text),
        Some(_) => parse_toml(text),
    }
}

pub fn parse_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    if text.trim_start().is_empty() {
        return Err("is empty".into());
    }
    let explain = |field: String, error: &serde_json::Error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |m| m.0);
        if error.is_syntax() {
            let lines_above = text
                .split_inclusive('\n')
                .take(error.line().saturating_sub(1));
            let place = lines_above.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
            located(error.line(), &field, &with_excerpt(cause, text, place))
        } else {
            located(error.line(), &field, &in_plain_words(cause))
        }
    };
    let mut parser = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut parser)
        .map_err(|error| explain(error.path().to_string(), error.inner()))?;
    parser.end().map_err(|e| explain(String::new(), &e))?;
    Ok(value)
}

fn parse_toml<T: DeserializeOwned>(text: &str) -> Result<T> {
    if text.len() as u64 > MAX_TOML_BYTES {
        let limit = ByteSize(MAX_TOML_BYTES);
        return Err(format!("is larger than the limit of {limit} for TOML; use JSON").into());
    }
    let place = |error: &toml::de::Error| error.span().map_or(0, |span| span.start);
    let line = |error: &toml::de::Error| {
        let before = text.bytes().take(place(error));
        1 + before.filter(|&byte| byte == b'\n').count()
    };
    let parser = toml::Deserializer::parse(text).map_err(|error| {
        let cause = with_excerpt(error.message(), text, place(&error));
        located(line(&error), "", &format!("{cause} (read as TOML)"))
    })?;
    serde_path_to_error::deserialize(parser).map_err(|error| {
        let cause = in_plain_words(error.inner().message());
        located(line(error.inner()), &error.path().to_string(), &cause)
    })
}

fn located(line: usize, field: &str, cause: &str) -> Error {
    match field {
        "" | "." | "?" => format!("line {line}: {cause}").into(),
        _ => format!("line {line}: {field}: {cause}").into(),
    }
}

/// `cause` with the line around byte `place`, in which invisible characters are spelled out.
fn with_excerpt(cause: &str, text: &str, place: usize) -> String {
    let place = text.floor_char_boundary(place);
    let before = text[..place].chars().rev().take(SHOWN_CHARS / 2);
    let before = before.take_while(|&letter| letter != '\n');
    let start = place - before.map(char::len_utf8).sum::<usize>();
    let shown = text[start..].chars().take(SHOWN_CHARS);
    let mut excerpt = String::new();
    for letter in shown.take_while(|&letter| letter != '\n') {
        match letter {
            '"' | '\'' | '\\' | '\t' => excerpt.push(letter),
            _ => excerpt.extend(letter.escape_debug()),
        }
    }
    format!("{cause}, in `{}`", excerpt.trim())
}

/// One of serde's messages, without the names of Rust's types.
pub fn in_plain_words(cause: &str) -> String {
    let Some((found, expected)) = cause.rsplit_once(", expected ") else {
        return cause.into();
    };
    let expected = match expected {
        "f64" => "a number, like 0.5",
        "u16" => "a whole number from 0 to 65535",
        "u32" => "a whole number from 0 to 4294967295",
        "u64" | "usize" => "a whole number of 0 or more",
        other => other,
    };
    format!("{found}, expected {expected}")
}
