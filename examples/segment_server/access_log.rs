//! The access log: nginx's combined format, then the exact time, the segment, the cache status and
//! the duration.

use std::fmt::{self, Write as _};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, SystemTime};

use http::{HeaderValue, Request, header};
use millpond::Segment;
use tokio::sync::{mpsc, oneshot};

/// A disk that stalls for longer than this many lines costs lines, never requests.
const MAX_QUEUED_LINES: usize = 16_384;
const MAX_FIELD_BYTES: usize = 512;
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

enum Message {
    Line(String),
    Flush(oneshot::Sender<()>),
    /// Later lines go here.
    Switch(Output),
}

type Output = BufWriter<Box<dyn Write + Send>>;

/// Hands lines to a thread that writes them.
#[derive(Clone)]
pub(crate) struct AccessLog {
    queue: mpsc::Sender<Message>,
    dropped: Arc<AtomicU64>,
}

impl AccessLog {
    pub(crate) fn is_standard_output(path: &Path) -> bool {
        path.as_os_str() == "-"
    }

    fn output(path: &Path) -> Result<Output, String> {
        let out: Box<dyn Write + Send> = if Self::is_standard_output(path) {
            Box::new(io::stdout())
        } else {
            let file = File::options().create(true).append(true).open(path);
            Box::new(file.map_err(|error| format!("cannot write to {}: {error}", path.display()))?)
        };
        Ok(BufWriter::new(out))
    }

    pub(crate) fn open(path: &Path) -> Result<Self, String> {
        let out = Self::output(path)?;
        let (queue, messages) = mpsc::channel(MAX_QUEUED_LINES);
        let dropped = Arc::<AtomicU64>::default();
        let count = dropped.clone();
        std::thread::spawn(move || write_all(messages, out, &count));
        Ok(Self { queue, dropped })
    }

    /// Goes on in the file that is at `path` now, after the old one has been moved away.
    pub(crate) async fn reopen(&self, path: &Path) -> Result<(), String> {
        let place = tokio::time::timeout(FLUSH_TIMEOUT, self.queue.reserve()).await;
        let place = (place.ok().and_then(Result::ok)).ok_or("the access log's disk has stalled")?;
        place.send(Message::Switch(Self::output(path)?));
        Ok(())
    }

    pub(crate) fn write(&self, line: String) {
        if self.queue.try_send(Message::Line(line)).is_err() {
            self.dropped.fetch_add(1, Relaxed);
        }
    }

    /// Waits until what has been logged is written.
    pub(crate) async fn flush(&self) {
        let (done, written) = oneshot::channel();
        let flushed = async {
            self.queue.send(Message::Flush(done)).await.ok();
            written.await
        };
        tokio::time::timeout(FLUSH_TIMEOUT, flushed).await.ok();
    }
}

fn write_all(mut messages: mpsc::Receiver<Message>, mut out: Output, dropped: &AtomicU64) {
    let mut was_failing = false;
    while let Some(message) = messages.blocking_recv() {
        let result = match &message {
            Message::Line(line) if !messages.is_empty() => out.write_all(line.as_bytes()),
            Message::Line(line) => out.write_all(line.as_bytes()).and_then(|()| out.flush()),
            Message::Flush(_) | Message::Switch(_) => out.flush(),
        };
        if let (Err(error), false) = (&result, was_failing) {
            say!("cannot write the access log: {error}");
        }
        was_failing = result.is_err();
        if messages.is_empty() && dropped.load(Relaxed) > 0 {
            say!(
                "the access log fell behind and lacks {} lines",
                dropped.swap(0, Relaxed)
            );
        }
        match message {
            Message::Line(_) => {}
            Message::Flush(done) => drop(done.send(())),
            Message::Switch(next) => out = next,
        }
    }
}

/// What is known of a line when its request arrives.
pub(crate) struct Line {
    /// Up to the status.
    start: String,
    /// From the referrer to the time.
    end: String,
}

impl Line {
    pub(crate) fn begin<B>(request: &Request<B>, peer: SocketAddr) -> Self {
        let now = SystemTime::now();
        // `Mon, 21 Dec 2026 13:02:30 GMT` has the same parts, at fixed places.
        let date = httpdate::fmt_http_date(now);
        let (day, month, year, time) = (&date[5..7], &date[8..11], &date[12..16], &date[17..25]);
        let target = request
            .uri()
            .path_and_query()
            .map_or("-", |target| target.as_str());
        let field = |name| {
            let text = request
                .headers()
                .get(name)
                .map_or(&b"-"[..], HeaderValue::as_bytes);
            Escaped(&text[..text.len().min(MAX_FIELD_BYTES)])
        };
        let seconds = now
            .duration_since(SystemTime::UNIX_EPOCH)
            .unwrap_or_default()
            .as_secs_f64();
        Self {
            start: format!(
                "{} - - [{day}/{month}/{year}:{time} +0000] \"{} {} {:?}\"",
                peer.ip(),
                request.method(),
                Escaped(target.as_bytes()),
                request.version(),
            ),
            end: format!(
                "\"{}\" \"{}\" time={seconds:.3}",
                field(header::REFERER),
                field(header::USER_AGENT)
            ),
        }
    }

    pub(crate) fn finish(
        self,
        (status, bytes): (u16, u64),
        segment: Option<Segment>,
        cache: &str,
        duration: Duration,
    ) -> String {
        let Self {
            start: mut line,
            end,
        } = self;
        write!(line, " {status} {bytes} {end}").ok();
        if let Some(at) = segment {
            write!(
                line,
                " video={} bitrate={} segment={}",
                at.video(),
                at.kbps(),
                at.index()
            )
            .ok();
        }
        writeln!(
            line,
            " cache={cache} duration={:.3}",
            duration.as_secs_f64()
        )
        .ok();
        line
    }
}

/// A viewer's text, which can end neither its field nor its line.
struct Escaped<'a>(&'a [u8]);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|&byte| match byte {
            b'"' | b'\\' | ..b' ' | 0x7f.. => write!(f, "\\x{byte:02X}"),
            _ => f.write_char(byte.into()),
        })
    }
}
