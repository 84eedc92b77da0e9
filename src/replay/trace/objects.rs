//! Which object a logged request asks for, and where in a video that is.

use super::position::Positions;
use super::repeats::Repeats;
use super::row::{Logged, Part};
use super::summary::Summary;
use super::survey::Survey;
use super::url::Url;
use crate::replay::access::digest;
use crate::replay::{Access, TraceKey};

/// The parts of a URL that do not tell objects apart.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Ignored {
    pub(super) host: bool,
    pub(super) query: bool,
}

pub(super) struct Objects {
    positions: Positions,
    ignored: Ignored,
    repeats: Repeats,
    survey: Survey,
}

impl Objects {
    pub(super) fn new(positions: Positions, ignored: Ignored) -> Self {
        Self {
            positions,
            ignored,
            repeats: Repeats::default(),
            survey: Survey::default(),
        }
    }

    pub(super) fn access(&mut self, log: &Logged, summary: &mut Summary) -> Result<Access, String> {
        let url = Url::new((!self.ignored.host).then_some(&log.host), &log.target);
        let segment = match log.position {
            Some(stated) => Some(stated),
            None => self.positions.find(&url, log)?,
        };
        let name = digest(if self.ignored.query {
            url.without_query()
        } else {
            url.as_str()
        });
        let id = if url.is_playlist() {
            summary.playlists += 1;
            (self.repeats).playlist(name, log.bytes, log.client, summary.playlists)
        } else if log.part == Part::UnknownRange {
            summary.guessed_ranges += 1;
            self.repeats.range(name, log.bytes, log.client)
        } else {
            digest((name, log.part))
        };
        summary.has_urls = true;
        self.survey.observe(log, &url, name, segment, summary);
        if let Some(locator) = self.positions.locator() {
            self.survey.revise(locator, summary);
        }
        Ok(Access::new(log.time, TraceKey { id, segment }, log.bytes))
    }
}
