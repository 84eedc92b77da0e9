//! The numbers, durations and byte ranges in an MPD's attributes.

use std::ops::RangeInclusive;

use super::xml::Element;
use crate::http::video::error::ManifestError;
use crate::http::video::text::number;

impl Element {
    pub(super) fn number(&self, name: &'static str) -> Result<Option<u64>, ManifestError> {
        self.attribute(name)
            .map(|text| number(name, text))
            .transpose()
    }

    /// An `xs:duration` such as `PT1H2M3.5S`.
    pub(super) fn seconds(&self, name: &'static str) -> Result<Option<f64>, ManifestError> {
        self.parsed(name, |text| {
            let text = text.to_ascii_uppercase().replace(',', ".");
            let text = text.strip_prefix('P')?;
            let (date, time) = text.split_once('T').unwrap_or((text, ""));
            let days = total(date, [('Y', 365.0), ('M', 30.0), ('D', 1.0)])?;
            Some(days * 86_400.0 + total(time, [('H', 3600.0), ('M', 60.0), ('S', 1.0)])?)
        })
    }

    /// `first-last`, or `first-` for the rest of the file.
    pub(super) fn byte_range(
        &self,
        name: &'static str,
    ) -> Result<Option<RangeInclusive<u64>>, ManifestError> {
        self.parsed(name, |text| {
            let (first, last) = text.split_once('-')?;
            let last = match last.trim() {
                "" => u64::MAX,
                last => last.parse().ok()?,
            };
            Some(first.trim().parse().ok()?..=last).filter(|range| !range.is_empty())
        })
    }

    fn parsed<T>(
        &self,
        name: &'static str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, ManifestError> {
        let parse = |text| parse(text).ok_or_else(|| ManifestError::value(name, text));
        self.attribute(name).map(parse).transpose()
    }
}

/// The sum of the amounts in `text`, each of which is followed by one of `units`, in their order.
fn total(mut text: &str, units: [(char, f64); 3]) -> Option<f64> {
    let mut sum = 0.0;
    for (unit, worth) in units {
        if let Some((amount, rest)) = text.split_once(unit) {
            sum += amount.parse::<f64>().ok()? * worth;
            text = rest;
        }
    }
    (text.is_empty() && sum.is_finite() && sum >= 0.0).then_some(sum)
}
