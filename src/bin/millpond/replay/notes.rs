//! What standard error says of how a trace was read: all that was left out or guessed.

use std::time::Duration;

use millpond::Segment;
use millpond::replay::Summary;

use super::sizes::MAX_OBJECTS;

/// A log is written as answers end, so its times run back a little.
const USUAL_DISORDER: Duration = Duration::from_secs(300);
/// How much of each end of a long URL is shown.
const URL_END_CHARS: usize = 60;
/// A guess numbers the renditions below this, where a URL gives no bitrate.
pub(super) const LEAST_GUESSED_KBPS: u32 = 16;

/// What one pass over a trace found.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) summary: Summary,
    pub(super) bad_rows: u64,
    /// The requests that were given a larger size than their own row has.
    pub(super) enlarged: u64,
    pub(super) too_many_sizes: bool,
    pub(super) order: Order,
}

/// How far the requests are from being in order of time.
#[derive(Default)]
pub(super) struct Order {
    previous: Option<Duration>,
    latest: Duration,
    early: u64,
    forwards: u64,
    backwards: u64,
}

impl Order {
    #[inline]
    pub(super) fn observe(&mut self, time: Duration) {
        let previous = self.previous.replace(time).unwrap_or(time);
        self.forwards += u64::from(time > previous);
        if time >= self.latest {
            self.latest = time;
        } else {
            self.backwards += u64::from(time < previous);
            self.early += u64::from(self.latest - time > USUAL_DISORDER);
        }
    }
}

impl Findings {
    /// One note for each kind of row that was left out or guessed at.
    pub(super) fn counts(&self, files: usize) -> Vec<String> {
        let (summary, order) = (&self.summary, &self.order);
        let only_if = |holds: bool, count: u64| if holds { count } else { 0 };
        let some_have_hosts = summary.without_host < summary.requests;
        let counts = [
            (self.bad_rows, "bad rows skipped", ""),
            (
                summary.truncated_lines,
                "last lines left out, as being cut short",
                "",
            ),
            (
                summary.ignored,
                "rows left out, as having no bytes or being no successful GET",
                "",
            ),
            (
                summary.other_lines,
                "lines left out, as having no URL",
                "if they are requests, name its field `url`",
            ),
            (
                order.early,
                "rows over 5 minutes earlier than one above them",
                "rows play in file order, so sort them by time",
            ),
            (
                only_if(
                    order.early == 0 && order.backwards > 2 * order.forwards + 1,
                    order.backwards,
                ),
                "rows earlier than the one above them",
                "rows play in file order, so put the oldest first",
            ),
            (
                summary.tables_without_header,
                "files with no header, read as `time id bytes` and more",
                "",
            ),
            (
                summary.times_in_fractions,
                "times taken for Unix milliseconds, microseconds or nanoseconds",
                "",
            ),
            (
                only_if(files > 1, summary.times_without_zone),
                "times with no zone, taken for UTC",
                "",
            ),
            (
                summary.without_status,
                "requests with no status, taken for successful",
                "",
            ),
            (
                only_if(some_have_hosts, summary.without_host),
                "requests with no host, which share no object with those that have one",
                "--ignore-host joins them",
            ),
            (
                summary.stripped_queries,
                "URLs whose query is not logged, and so tells no objects apart",
                "in Squid, set strip_query_terms off",
            ),
            (
                self.enlarged,
                "requests logged with less than their object's largest size, and given that size",
                "",
            ),
            (
                summary.guessed_ranges,
                "206 answers with no range logged, whose hits are guesses",
                "log the Content-Range header",
            ),
            (
                summary.playlists,
                "requests for playlists, whose hits are guesses",
                "one counts as changed when its size does, or a client asks again",
            ),
            (
                only_if(self.too_many_sizes, MAX_OBJECTS as u64),
                "objects past the limit keep the size of each row; the limit is",
                "",
            ),
        ];
        let mut notes: Vec<String> = (counts.into_iter().filter(|&(count, ..)| count > 0))
            .map(|(count, what, remedy)| match remedy {
                "" => format!("{what}: {count}"),
                _ => format!("{what}: {count}; {remedy}"),
            })
            .collect();
        let (objects, fewer) = (summary.objects, summary.objects_without_query);
        if fewer < objects - objects / 30 {
            notes.push(format!(
                "--ignore-query would make {fewer} objects of the {objects}; use it if the query \
                 holds a token for each viewer"
            ));
        }
        notes
    }

    /// How many requests have a position, how a few URLs were read, and the remedy if it went badly.
    pub(super) fn positions(&self, least_kbps: u32) -> Vec<String> {
        let Summary {
            requests,
            with_position,
            following,
            ..
        } = self.summary;
        let count = format!("{with_position} of {requests} requests have a position");
        if !self.summary.has_urls {
            return vec![match with_position {
                0 => format!("{count}, which takes a column url, or video, bitrate and segment"),
                _ => count,
            }];
        }
        let mut notes = vec![format!(
            "{count}; URLs were read like this, which --pattern can change:"
        )];
        let mut videos = Vec::new();
        for (url, position) in &self.summary.examples {
            let reading = position.map_or("no position".into(), |at| {
                describe(at, least_kbps, &mut videos)
            });
            notes.push(format!("  {}: {reading}", shortened(url)));
        }
        let trouble = if with_position * 2 < requests - self.summary.playlists {
            "few requests have a position"
        } else if following == 0 && with_position > 1 {
            "no request follows on from another"
        } else if following < with_position / 20 {
            "few requests follow on from another"
        } else {
            return notes;
        };
        notes.push(format!(
            "{trouble}, so no policy can follow viewers; say where the URLs have it, as in \
             --pattern '/(?<video>[^/]+)/(?<bitrate>\\d+k)/seg(?<segment>\\d+)'"
        ));
        notes
    }
}

/// Videos are hashes, so they are lettered in the order in which they join `videos`.
fn describe(at: Segment, least_kbps: u32, videos: &mut Vec<u64>) -> String {
    if !videos.contains(&at.video()) {
        videos.push(at.video());
    }
    let letter = ('A'..).zip(videos).find(|(_, video)| **video == at.video());
    let rendition = match at.kbps() {
        0 => "no bitrate".into(),
        number if number < least_kbps => format!("rendition {number}"),
        kbps => format!("{kbps} kbit/s"),
    };
    let letter = letter.map_or('?', |(letter, _)| letter);
    format!("video {letter}, {rendition}, segment {}", at.index())
}

fn shortened(url: &str) -> String {
    let letters: Vec<char> = url.chars().collect();
    if letters.len() <= 2 * URL_END_CHARS {
        return url.into();
    }
    let (start, end) = (
        &letters[..URL_END_CHARS],
        &letters[letters.len() - URL_END_CHARS..],
    );
    start.iter().chain(&['…']).chain(end).collect()
}
