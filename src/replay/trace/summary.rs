//! What reading a trace found, left out and had to guess.

use crate::Segment;

/// Counts of what a [`Trace`](super::Trace) has read, left out and guessed so far.
///
/// ```
/// use millpond::replay::Trace;
///
/// let csv = "time,url,status,bytes\n0,/a/800k/seg1.ts,200,9\n4,/a/800k/seg2.ts,404,9\n";
/// let mut trace = Trace::new(csv.as_bytes())?;
/// assert_eq!(trace.by_ref().count(), 1);
/// assert_eq!((trace.summary().with_position, trace.summary().ignored), (1, 1));
/// # Ok::<(), millpond::replay::TraceError>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Summary {
    /// The requests read.
    pub requests: u64,
    /// The requests that have a position in a video.
    pub with_position: u64,
    /// The requests by URL whose position is later than that of their video's previous request.
    pub following: u64,
    /// Whether the first request of any source, or any request since, asks for a URL.
    pub has_urls: bool,
    /// A few URLs of different shapes, each with the position that it is read to have.
    pub examples: Vec<(String, Option<Segment>)>,
    /// The distinct URLs and ranges. Past 100,000 it is an estimate, good to about 1%.
    pub objects: u64,
    /// What `objects` would be with [`ignore_query`](super::TraceBuilder::ignore_query).
    pub objects_without_query: u64,

    /// Rows left out as no GET answered 200 or 206 with a body, or as records of size 0.
    pub ignored: u64,
    /// Lines of a log left out as naming no URL: titles, and a server's other messages.
    pub other_lines: u64,
    /// Last lines left out because they stop in the middle.
    pub truncated_lines: u64,

    /// Answers of status 206 whose range is not logged, and so was guessed.
    pub guessed_ranges: u64,
    /// Requests for playlists, whose changes were guessed.
    pub playlists: u64,
    /// Requests whose URL ends in `?`, as it does where Squid has removed the query.
    pub stripped_queries: u64,
    /// Requests by URL that have no status, and were taken for successful.
    pub without_status: u64,
    /// Requests by URL whose host is not logged, or is ignored.
    pub without_host: u64,
    /// Times that their size showed to be Unix milliseconds, microseconds or nanoseconds.
    pub times_in_fractions: u64,
    /// Dates that have no zone, and were taken for UTC.
    pub times_without_zone: u64,
    /// Tables of over three numbers a row and no header, taken to start with `time id bytes`.
    pub tables_without_header: u64,
}
