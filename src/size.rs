//! Byte counts as people write them.

use std::fmt;
use std::str::FromStr;

const PREFIXES: [char; 6] = ['K', 'M', 'G', 'T', 'P', 'E'];

/// A number of bytes that parses from and prints as text such as `1.5GiB`.
///
/// Letter case and a space before the unit do not matter. `kB`, `MB` and `GB` are powers of 1,000.
/// `KiB`, `MiB` and `GiB` are powers of 1,024, and so are a bare `k`, `m` and `g`, as in nginx.
///
/// ```
/// use millpond::ByteSize;
///
/// assert_eq!("1 GB".parse(), Ok(ByteSize(1_000_000_000)));
/// assert_eq!("512m".parse(), Ok(ByteSize(512 << 20)));
/// assert_eq!(ByteSize(3 << 29).to_string(), "1.5 GiB");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ByteSize(pub u64);

/// Why a text is not a [`ByteSize`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseSizeError {
    text: String,
    cause: &'static str,
}

impl fmt::Display for ParseSizeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { text, cause } = self;
        write!(
            f,
            "{text:?} is not a size: {cause}; write it like 512MiB or 1.5GB"
        )
    }
}

impl std::error::Error for ParseSizeError {}

impl FromStr for ByteSize {
    type Err = ParseSizeError;

    fn from_str(text: &str) -> Result<Self, ParseSizeError> {
        parse(text.trim())
            .map(Self)
            .map_err(|cause| ParseSizeError {
                text: text.chars().take(40).collect(),
                cause,
            })
    }
}

fn parse(text: &str) -> Result<u64, &'static str> {
    const TOO_LARGE: &str = "it does not fit in 64 bits";
    let split = text.find(|c: char| !c.is_ascii_digit() && !"._,".contains(c));
    let (number, unit) = text.split_at(split.unwrap_or(text.len()));
    let number = number.replace('_', "");
    let (whole, fraction) = number.split_once(['.', ',']).unwrap_or((&number, ""));
    if whole.is_empty() && fraction.is_empty() {
        return Err("it does not start with a number of zero or more");
    }
    if fraction.contains(['.', ',']) || (number.contains(',') && fraction.len() == 3) {
        return Err("it seems to have a thousands separator");
    }
    let unit = unit_bytes(unit.trim_start()).ok_or("its unit is unknown")?;
    if unit == 1 && fraction.bytes().any(|digit| digit != b'0') {
        return Err("it is a fraction of a byte");
    }
    let fraction = &fraction[..fraction.len().min(18)];
    let digits: u128 = format!("{whole}{fraction}")
        .parse()
        .map_err(|_| TOO_LARGE)?;
    let bytes = digits.checked_mul(unit).ok_or(TOO_LARGE)? / 10u128.pow(fraction.len() as u32);
    u64::try_from(bytes).map_err(|_| TOO_LARGE)
}

fn unit_bytes(unit: &str) -> Option<u128> {
    let unit = unit.to_ascii_uppercase();
    if matches!(&*unit, "" | "B" | "BYTE" | "BYTES") {
        return Some(1);
    }
    let power = PREFIXES
        .iter()
        .position(|&prefix| unit.starts_with(prefix))? as u32
        + 1;
    match &unit[1..] {
        "" | "I" | "IB" => Some(1024u128.pow(power)),
        "B" => Some(1000u128.pow(power)),
        _ => None,
    }
}

impl fmt::Display for ByteSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = self.0.checked_ilog(1024).unwrap_or(0);
        if power == 0 {
            return f.pad(&format!("{} B", self.0));
        }
        let number = format!("{:.2}", self.0 as f64 / 1024f64.powi(power as i32));
        let number = number.trim_end_matches('0').trim_end_matches('.');
        f.pad(&format!("{number} {}iB", PREFIXES[power as usize - 1]))
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for ByteSize {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u64(self.0)
    }
}

/// Reads a whole number of bytes, or a text such as `"2GiB"`.
#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for ByteSize {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::{Error, Visitor};

        struct NumberOrText;

        impl Visitor<'_> for NumberOrText {
            type Value = ByteSize;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a number of bytes, or a size such as \"512MiB\"")
            }
            fn visit_u64<E: Error>(self, bytes: u64) -> Result<ByteSize, E> {
                Ok(ByteSize(bytes))
            }
            fn visit_i64<E: Error>(self, bytes: i64) -> Result<ByteSize, E> {
                self.visit_str(&bytes.to_string())
            }
            fn visit_f64<E: Error>(self, bytes: f64) -> Result<ByteSize, E> {
                self.visit_str(&bytes.to_string())
            }
            fn visit_str<E: Error>(self, text: &str) -> Result<ByteSize, E> {
                text.parse().map_err(E::custom)
            }
        }

        if deserializer.is_human_readable() {
            deserializer.deserialize_any(NumberOrText)
        } else {
            deserializer.deserialize_u64(NumberOrText)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_mean_what_people_expect() {
        for (text, bytes) in [
            ("0", 0),
            (" 1_024 bytes ", 1024),
            ("1GiB", 1 << 30),
            ("1 gb", 1_000_000_000),
            ("512m", 512 << 20),
            ("2Gi", 2 << 30),
            ("1,5 KiB", 1536),
            (".5k", 512),
            ("18446744073709551615", u64::MAX),
        ] {
            assert_eq!(text.parse(), Ok(ByteSize(bytes)), "{text}");
        }
    }

    #[test]
    fn a_bad_size_names_its_cause() {
        for (text, cause) in [
            ("", "does not start with a number"),
            ("-1G", "does not start with a number"),
            ("1,000 MB", "thousands separator"),
            ("1.000.000", "thousands separator"),
            ("1.5", "fraction of a byte"),
            ("3 Mbit", "unit is unknown"),
            ("3é", "unit is unknown"),
            ("16EiB", "64 bits"),
        ] {
            let error = text.parse::<ByteSize>().unwrap_err().to_string();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}
