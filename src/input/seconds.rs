//! Flags whose value is a number of seconds.

use std::time::Duration;

const MAX_SECONDS: f64 = 365.0 * 24.0 * 3600.0;

/// From none to a year, with or without a final `s`.
pub fn any(text: &str) -> Result<Duration, &'static str> {
    (text.trim().trim_end_matches('s').parse().ok())
        .filter(|seconds| (0.0..=MAX_SECONDS).contains(seconds))
        .map(Duration::from_secs_f64)
        .ok_or("it must be a number of seconds, at most a year's")
}

/// A time-out or a period, which cannot be next to nothing.
pub fn positive(text: &str) -> Result<Duration, &'static str> {
    Some(any(text)?)
        .filter(|time| *time >= Duration::from_millis(10))
        .ok_or("it must be at least 0.01 seconds")
}
