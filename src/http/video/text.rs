//! The padding and the numbers in a manifest's text.

use super::error::ManifestError;

/// Whether `character` is one that editors leave around a line.
pub(super) fn is_padding(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}' | '\0' | '\x1a')
}

/// A whole number. Some packagers write those with a fraction, which is rounded.
pub(super) fn number(name: &'static str, text: &str) -> Result<u64, ManifestError> {
    let text = text.trim();
    text.parse().or_else(|_| match text.parse::<f64>() {
        Ok(real) if (0.0..u64::MAX as f64).contains(&real) => Ok(real.round() as u64),
        _ => Err(ManifestError::value(name, text)),
    })
}
