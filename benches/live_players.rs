//! The simulated players of `live_soak.sh`, which runs this. Each checks every byte that it gets.
//!
//! Arguments: the encoder's folder, the players for each edge, the seconds, and the edges' ports.
//! It prints a line for each edge: requests, failed requests, wrong segments, and the mean time
//! from the writing of a segment until a player had it.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, to_bytes};
use hyper::{Request, StatusCode};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use millpond::Bytes;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use tokio::time::{Instant, sleep, sleep_until, timeout};

const SEGMENT: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(5);
/// A player joins this many segments before the live edge.
const JOIN_BEHIND: u64 = 3;
/// The folders of the two runs of the encoder.
const BROADCASTS: [u8; 2] = [1, 2];

#[derive(Clone, Copy)]
enum Format {
    Hls,
    Dash,
}

impl Format {
    fn manifest(self) -> &'static str {
        match self {
            Self::Hls => "live.m3u8",
            Self::Dash => "live.mpd",
        }
    }

    fn segment(self, number: u64) -> String {
        match self {
            Self::Hls => format!("hls-{number}.ts"),
            Self::Dash => format!("dash-{number}.m4s"),
        }
    }

    /// The numbers of the segments that a manifest of ffmpeg's lists.
    fn window(self, text: &str) -> Option<std::ops::Range<u64>> {
        let after = |text: &str, mark: &str| -> Option<u64> {
            let rest = text.split_once(mark)?.1;
            rest.split(|it: char| !it.is_ascii_digit())
                .next()?
                .parse()
                .ok()
        };
        let (first, count) = match self {
            Self::Hls => (
                after(text, "MEDIA-SEQUENCE:")?,
                text.matches("#EXTINF").count() as u64,
            ),
            Self::Dash => {
                let entries = text.split("<S ").skip(1);
                let counts = entries.map(|entry| after(entry, " r=\"").unwrap_or(0) + 1);
                (after(text, "startNumber=\"")?, counts.sum())
            }
        };
        Some(first..first + count)
    }
}

#[derive(Default)]
struct Tally {
    requests: u64,
    failed: u64,
    wrong: u64,
    timed: u32,
    delay: Duration,
}

struct Player {
    client: Client<HttpConnector, Body>,
    port: u16,
    folder: Arc<Path>,
    format: Format,
    tally: Tally,
}

impl Player {
    /// The body of `name`, and the broadcast that the origin took it from.
    async fn get(&mut self, name: &str) -> Option<(Bytes, u8)> {
        let request = Request::get(format!("http://127.0.0.1:{}/{name}", self.port));
        let answer = async {
            let response = self.client.request(request.body(Body::empty()).ok()?).await;
            let (head, body) = response.ok()?.into_parts();
            let body = to_bytes(Body::new(body), usize::MAX).await.ok()?;
            let file = head.headers.get("x-file")?.to_str().ok()?;
            (head.status == StatusCode::OK).then_some((body, file.get(1..2)?.parse().ok()?))
        };
        let answer = timeout(PATIENCE, answer).await.ok().flatten();
        self.tally.requests += 1;
        self.tally.failed += u64::from(answer.is_none());
        answer
    }

    /// A segment is right if it is the file of the manifest's broadcast, or has replaced that.
    async fn play(&mut self, name: &str, broadcast: u8, is_timed: bool) -> Option<()> {
        let (body, _) = self.get(name).await?;
        let runs = BROADCASTS.into_iter().filter(|&run| run >= broadcast);
        let mut files = runs.map(|run| self.folder.join(run.to_string()).join(name));
        match files.find(|file| std::fs::read(file).is_ok_and(|bytes| bytes == body)) {
            None => self.tally.wrong += 1,
            Some(file) if is_timed => {
                self.tally.delay += file.metadata().ok()?.modified().ok()?.elapsed().ok()?;
                self.tally.timed += 1;
            }
            Some(_) => {}
        }
        Some(())
    }

    /// Reloads after the length of a segment, or half that if nothing was new (RFC 8216 §6.3.4).
    async fn watch(mut self, end: Instant) -> Tally {
        let (mut next, mut watching) = (0, 0);
        while Instant::now() < end {
            let (began, mut pause) = (Instant::now(), SEGMENT / 2);
            if let Some((text, broadcast)) = self.get(self.format.manifest()).await {
                let window = self.format.window(&String::from_utf8_lossy(&text));
                self.tally.wrong += u64::from(window.is_none());
                let window = window.unwrap_or_default();
                let joins = broadcast > watching;
                if joins {
                    (next, watching) = (window.end.saturating_sub(JOIN_BEHIND), broadcast);
                    if let Format::Dash = self.format {
                        self.play("init.mp4", broadcast, false).await;
                    }
                }
                next = next.max(window.start);
                while broadcast == watching
                    && next < window.end
                    && (self
                        .play(&self.format.segment(next), broadcast, !joins)
                        .await)
                        .is_some()
                {
                    (next, pause) = (next + 1, SEGMENT);
                }
            }
            sleep_until(began + pause).await;
        }
        self.tally
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let args = Vec::from_iter(std::env::args().skip(1).filter(|arg| arg != "--bench"));
    let [folder, players, seconds, ports @ ..] = &args[..] else {
        println!("benches/live_soak.sh runs these players.");
        return Ok(());
    };
    let folder: Arc<Path> = PathBuf::from(folder).into();
    let end = Instant::now() + Duration::from_secs(seconds.parse()?);
    let mut edges = Vec::new();
    for port in ports {
        let (mut random, mut audience) = (SmallRng::seed_from_u64(1), Vec::new());
        for number in 0..players.parse()? {
            let player = Player {
                client: Client::builder(TokioExecutor::new()).build_http(),
                port: port.parse()?,
                folder: folder.clone(),
                format: [Format::Hls, Format::Dash][number % 2usize],
                tally: Tally::default(),
            };
            let lateness = SEGMENT.mul_f64(random.random());
            audience.push(tokio::spawn(async move {
                sleep(lateness).await;
                player.watch(end).await
            }));
        }
        edges.push(audience);
    }
    for audience in edges {
        let mut sum = Tally::default();
        for player in audience {
            let own = player.await?;
            (sum.requests, sum.failed) = (sum.requests + own.requests, sum.failed + own.failed);
            (sum.wrong, sum.timed) = (sum.wrong + own.wrong, sum.timed + own.timed);
            sum.delay += own.delay;
        }
        let delay = (sum.delay / sum.timed.max(1)).as_secs_f64();
        println!("{} {} {} {delay:.2}", sum.requests, sum.failed, sum.wrong);
    }
    Ok(())
}
