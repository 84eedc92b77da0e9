//! A URL with holes for a segment's number or time.

use std::fmt::Write;
use std::ops::Range;

use super::names::{params, split};

/// What fills a hole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Variable {
    Number,
    Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Hole {
    /// The offset in the pattern's text.
    pub(super) at: usize,
    pub(super) variable: Variable,
    /// Values are padded with zeros to this many digits.
    pub(super) width: u8,
}

/// The values of the variables in one URL.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Values {
    pub(super) number: u64,
    pub(super) time: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Pattern {
    /// The URL without its holes.
    text: Box<str>,
    /// By rising offset.
    holes: Box<[Hole]>,
    path_len: usize,
}

impl Pattern {
    pub(super) fn new(text: &str, holes: Vec<Hole>) -> Self {
        Self {
            text: text.into(),
            holes: holes.into(),
            path_len: split(text).0.len(),
        }
    }

    pub(super) fn literal(url: &str) -> Self {
        Self::new(url, Vec::new())
    }

    /// If `second` is `first` with one number raised by 1: their pattern, and the first number.
    pub(super) fn counting(first: &str, second: &str) -> Option<(Self, u64)> {
        let same = (first.bytes().zip(second.bytes())).take_while(|(a, b)| a == b);
        let common = first.get(..same.count())?;
        let at = common.trim_end_matches(|c: char| c.is_ascii_digit()).len();
        let (digits, rest) = first[at..].split_at(leading_digits(&first[at..]));
        let start: u64 = digits.parse().ok()?;
        let hole = Hole {
            at,
            variable: Variable::Number,
            width: digits.len().try_into().ok()?,
        };
        let pattern = Self::new(&[&first[..at], rest].concat(), vec![hole]);
        (pattern.numbered(start.checked_add(1)?) == second).then_some((pattern, start))
    }

    pub(super) fn text(&self) -> &str {
        &self.text
    }

    pub(super) fn path(&self) -> &str {
        &self.text[..self.path_len]
    }

    pub(super) fn query(&self) -> &str {
        self.text.get(self.path_len + 1..).unwrap_or("")
    }

    pub(super) fn has(&self, variable: Variable) -> bool {
        self.holes.iter().any(|hole| hole.variable == variable)
    }

    /// The holes in the path, and those in the query.
    pub(super) fn holes(&self) -> (&[Hole], &[Hole]) {
        let in_path = self.holes.partition_point(|hole| hole.at <= self.path_len);
        self.holes.split_at(in_path)
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.text.len() + size_of_val(&*self.holes)
    }

    pub(super) fn numbered(&self, number: u64) -> String {
        self.fill(Values { number, time: 0 })
    }

    pub(super) fn fill(&self, values: Values) -> String {
        let mut url = String::with_capacity(self.text.len() + 20 * self.holes.len());
        let mut done = 0;
        for hole in &self.holes {
            let value = match hole.variable {
                Variable::Number => values.number,
                Variable::Time => values.time,
            };
            let (before, width) = (&self.text[done..hole.at], usize::from(hole.width));
            let _ = write!(url, "{before}{value:0width$}");
            done = hole.at;
        }
        url + &self.text[done..]
    }

    /// The values with which a URL fits. Of the query, only parameters with a hole have to.
    pub(super) fn read(&self, path: &str, query: &str) -> Option<Values> {
        let (in_path, mut in_query) = self.holes();
        let mut values = self.scan(0..self.path_len, in_path, path, Values::default())?;
        while let Some(hole) = in_query.first() {
            let (before, after) = self.text.split_at(hole.at);
            let start = before.rfind('&').unwrap_or(0).max(self.path_len) + 1;
            let end = hole.at + after.find('&').unwrap_or(after.len());
            let here;
            (here, in_query) = in_query.split_at(in_query.partition_point(|hole| hole.at <= end));
            values = params(query).find_map(|param| self.scan(start..end, here, param, values))?;
        }
        Some(values)
    }

    /// Matches the whole of `input` against a stretch of the text and the holes in it.
    fn scan(
        &self,
        stretch: Range<usize>,
        holes: &[Hole],
        mut input: &str,
        mut values: Values,
    ) -> Option<Values> {
        let mut done = stretch.start;
        for hole in holes {
            input = input.strip_prefix(&self.text[done..hole.at])?;
            let literal_digits = leading_digits(&self.text[hole.at..stretch.end]);
            let digits;
            (digits, input) = input.split_at(leading_digits(input).checked_sub(literal_digits)?);
            match hole.variable {
                Variable::Number => values.number = digits.parse().ok()?,
                Variable::Time => values.time = digits.parse().ok()?,
            }
            done = hole.at;
        }
        (input == &self.text[done..stretch.end]).then_some(values)
    }
}

pub(super) fn leading_digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

/// Where the numbers in `text` are, from the last to the first.
pub(super) fn numbers_from_the_end(text: &str) -> impl Iterator<Item = Range<usize>> {
    let mut rest = text.as_bytes();
    std::iter::from_fn(move || {
        let end = rest.iter().rposition(u8::is_ascii_digit)? + 1;
        let before = rest[..end].iter().rposition(|byte| !byte.is_ascii_digit());
        rest = &rest[..before.map_or(0, |at| at + 1)];
        Some(rest.len()..end)
    })
}
