//! Logs whose fields are known by their order: the common format with its kin, and Squid's.

use super::names::Field;
use super::url::is_address;
use super::{number, time};

/// The text of each field of a line.
pub(super) type Values<'a> = [Option<&'a [u8]>; Field::COUNT];

/// The words of `line`, each with its quotes or brackets. Those may hold spaces.
pub(super) fn split(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = line;
    std::iter::from_fn(move || {
        rest = rest.trim_ascii_start();
        let (mut quoted, mut escaped) = (false, false);
        let mut bracketed = *rest.first()? == b'[';
        let ends = |&byte: &u8| {
            // Apache writes a quote as \", and a backslash as \\.
            quoted ^= byte == b'"' && !escaped;
            escaped = byte == b'\\' && !escaped;
            bracketed &= byte != b']';
            byte.is_ascii_whitespace() && !quoted && !bracketed
        };
        let word;
        (word, rest) = rest.split_at(rest.iter().position(ends).unwrap_or(rest.len()));
        Some(word)
    })
}

pub(super) fn unquoted(word: &[u8]) -> &[u8] {
    match word {
        [b'"', inner @ .., b'"'] => inner,
        _ => word,
    }
}

/// The fields of a line in either format.
pub(super) fn read(line: &[u8]) -> Option<Values<'_>> {
    combined(line).or_else(|| squid(line))
}

/// `TIME ELAPSED CLIENT RESULT/STATUS BYTES METHOD URL …`, perhaps after syslog's prefix.
fn squid(line: &[u8]) -> Option<Values<'_>> {
    let words: Vec<_> = split(line).collect();
    let is_squid = |[time, elapsed, _, result, ..]: &&[&[u8]; 7]| {
        matches!(result, [b'A'..=b'Z', .., b'/', _, _, b'0'..=b'9'])
            && [time, elapsed]
                .iter()
                .all(|word| number::decimal(word).is_some())
    };
    let &[time, _, client, result, bytes, method, url] = words.array_windows().find(is_squid)?;
    let mut values = Values::default();
    for (field, text) in [
        (Field::Time, time),
        (Field::Client, client),
        (Field::Status, result),
        (Field::Bytes, bytes),
        (Field::Method, method),
        (Field::Url, url),
    ] {
        values[field as usize] = Some(text);
    }
    Some(values)
}

/// `[HOST] CLIENT IDENT USER [DATE] … "REQUEST" STATUS BYTES …`
fn combined(line: &[u8]) -> Option<Values<'_>> {
    // The viewer chooses the user's name, so quotes count only from the date on.
    let mut brackets = (0..line.len()).filter(|&at| line[at] == b'[');
    let is_date = |&at: &usize| {
        let word = line[at + 1..]
            .iter()
            .take(12)
            .take_while(|&&byte| byte != b']');
        word.filter(|byte| b"/-.".contains(byte)).count() > 0
            && line.get(at + 1).is_some_and(u8::is_ascii_digit)
    };
    let (before, rest) = line.split_at(brackets.find(is_date)?);
    let mut words = Vec::with_capacity(16);
    words.extend(split(rest));
    let is_request = |[request, status, _]: &[&[u8]; 3]| {
        matches!(request, [b'"', .., b'"'])
            && matches!(unquoted(status), [b'0'..=b'9', _, _] | b"-" | b"0")
    };
    let has_spaces = |three: &[&[u8]; 3]| is_request(three) && three[0].contains(&b' ');
    let at = (words.array_windows().position(has_spaces))
        .or_else(|| words.array_windows().position(is_request))?;
    let (between, tail) = (words.get(1..at)?, &words[at + 3..]);

    let mut values = Values::default();
    let mut set = |field: Field, text| values[field as usize] = text;
    set(Field::Request, Some(unquoted(words[at])));
    set(Field::Status, Some(unquoted(words[at + 1])));
    set(Field::Bytes, Some(unquoted(words[at + 2])));
    let labelled = |label: &str| {
        let value = |word| <[u8]>::strip_prefix(word, label.as_bytes())?.strip_prefix(b"=");
        tail.iter().copied().find_map(value).map(unquoted)
    };
    for field in Field::POSITION {
        set(field, labelled(field.name()));
    }
    let date = words[0].strip_prefix(b"[")?.strip_suffix(b"]")?;
    let finer = labelled("time").filter(|fine| is_same_moment(fine, date));
    set(Field::Time, finer.or(Some(date)));

    let (client, host) = client_and_host(before);
    let later_host = || {
        between
            .iter()
            .copied()
            .map(unquoted)
            .find(|word| is_host(word))
    };
    set(Field::Client, client);
    set(Field::Host, labelled("host").or(host).or_else(later_host));
    let is_range = |word: &&[u8]| word.starts_with(b"bytes") && word.contains(&b'-');
    let range = || tail.iter().copied().map(unquoted).find(is_range);
    set(Field::Range, labelled("range").or_else(range));
    Some(values)
}

/// Whether `fine` is `date` in Unix seconds. Some logs have the same label for a duration.
fn is_same_moment(fine: &[u8], date: &[u8]) -> bool {
    (number::decimal(fine).zip(time::date(date)))
        .is_some_and(|(fine, (date, _))| (fine - date.as_secs_f64()).abs() < 3600.0)
}

/// Looks among the last four words before the date. The second after the client is the user.
fn client_and_host(before: &[u8]) -> (Option<&[u8]>, Option<&[u8]>) {
    let words = before
        .split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty());
    let words: Vec<_> = words.map(unquoted).collect();
    let words = &words[words.len().saturating_sub(4)..];
    let client =
        (words.iter().position(|word| is_address(word))).unwrap_or(words.len().saturating_sub(3));
    let host = (0..words.len()).find(|&at| at != client && at != client + 2 && is_host(words[at]));
    (words.get(client).copied(), host.map(|at| words[at]))
}

/// Whether `word` is a domain name that has a dot or a port.
fn is_host(word: &[u8]) -> bool {
    let mut halves = word.splitn(2, |&byte| byte == b':');
    let (name, port) = (halves.next().unwrap_or_default(), halves.next());
    (name.iter()).all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(byte))
        && name.iter().any(u8::is_ascii_alphabetic)
        && port.map_or(name.contains(&b'.'), |port| number::digits(port).is_some())
}
