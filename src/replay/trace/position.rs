//! Which segment a URL is: by the user's pattern, or by its shape.

use std::ops::Range;

use regex::Regex;

use super::error::{TraceError, quoted};
use super::number;
use super::row::{Logged, Part};
use super::url::{Url, split_origin};
use crate::Segment;
use crate::locate::Locator;
use crate::locate::rate::{marked_kbps, plain_kbps};
use crate::replay::access::digest;

pub(super) enum Positions {
    Guess(Locator),
    Pattern(Regex),
}

impl Positions {
    pub(super) fn new(pattern: Option<&str>) -> Result<Self, TraceError> {
        let Some(pattern) = pattern else {
            return Ok(Self::Guess(Locator::new()));
        };
        let regex = Regex::new(pattern).map_err(|error| {
            let message = error.to_string();
            let cause = message.lines().last().unwrap_or_default();
            TraceError::Pattern(format!(
                "is not valid: {}",
                cause.trim_start_matches("error: ")
            ))
        })?;
        let groups = || regex.capture_names().flatten();
        let known = |name| matches!(name, "video" | "bitrate" | "segment");
        if !groups().all(known) || !groups().any(|name| name == "segment") {
            let cause = "needs a group (?<segment>…), may have (?<video>…) and (?<bitrate>…), and no other named group";
            return Err(TraceError::Pattern(cause.into()));
        }
        Ok(Self::Pattern(regex))
    }

    /// What learns from the URLs, unless a pattern reads them.
    pub(super) fn locator(&self) -> Option<&Locator> {
        match self {
            Self::Guess(locator) => Some(locator),
            Self::Pattern(_) => None,
        }
    }

    pub(super) fn find(&self, url: &Url, log: &Logged) -> Result<Option<Segment>, String> {
        match self {
            Self::Guess(locator) if log.part == Part::Whole => {
                Ok(locator.locate(url.as_str()).map(|at| at.segment()))
            }
            // A number in the name of a file that is read by ranges is no position.
            Self::Guess(_) => Ok(None),
            Self::Pattern(regex) => {
                let path = split_origin(&log.target).map_or(&*log.target, |(_, path)| path);
                let spellings = [path, &log.target, url.as_str()];
                let matching = spellings.into_iter().find(|text| regex.is_match(text));
                matching.map_or(Ok(None), |text| by_pattern(regex, url.host(), text))
            }
        }
    }
}

fn by_pattern(regex: &Regex, host: &str, url: &str) -> Result<Option<Segment>, String> {
    let Some(groups) = regex.captures(url) else {
        return Ok(None);
    };
    let Some(index) = groups.name("segment") else {
        return Ok(None);
    };
    let rate = groups.name("bitrate");
    let kbps = rate.map_or(Ok(0), |rate| {
        let text = rate.as_str();
        (marked_kbps(text).or_else(|| plain_kbps(number::digits(text.as_bytes())?))).ok_or_else(
            || {
                format!(
                    "bitrate {} is not like 2500, 2500k or 720p",
                    quoted(text.as_bytes())
                )
            },
        )
    })?;
    let video = match groups.name("video") {
        Some(video) => number::id(video.as_str().as_bytes()),
        None => digest((
            host,
            video_before(&url[..index.start()], rate.map(|rate| rate.range())),
        )),
    };
    let index = number::whole("segment", index.as_str().as_bytes())?;
    Ok(Some(Segment::new(video, kbps, index)))
}

fn video_before(start: &str, rate: Option<Range<usize>>) -> u64 {
    match rate.filter(|rate| rate.end <= start.len()) {
        Some(rate) => digest((&start[..rate.start], &start[rate.end..])),
        None => digest(start),
    }
}
