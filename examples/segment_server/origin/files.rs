//! An origin made of files: a folder, or the clip that is built in.

use std::io::{self, Cursor, SeekFrom};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::SystemTime;

use http::request::Parts;
use http::{Method, Response, StatusCode, header};
use hyper::body::Frame;
use millpond::Bytes;
use millpond::http::Body;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncSeek, AsyncSeekExt, ReadBuf, Take};

use crate::{BoxError, clip};

const READ_BYTES: u64 = 64 << 10;

const MANIFEST_TYPES: [(&str, &str); 2] = [
    ("m3u8", "application/vnd.apple.mpegurl"),
    ("mpd", "application/dash+xml"),
];
const OTHER_TYPES: [(&str, &str); 18] = [
    ("aac", "audio/aac"),
    ("cmfa", "audio/mp4"),
    ("cmfv", "video/mp4"),
    ("css", "text/css"),
    ("html", "text/html"),
    ("jpg", "image/jpeg"),
    ("js", "text/javascript"),
    ("json", "application/json"),
    ("m4a", "audio/mp4"),
    ("m4s", "video/iso.segment"),
    ("m4v", "video/mp4"),
    ("mp3", "audio/mpeg"),
    ("mp4", "video/mp4"),
    ("png", "image/png"),
    ("ts", "video/mp2t"),
    ("txt", "text/plain"),
    ("vtt", "text/vtt"),
    ("webm", "video/webm"),
];

pub(super) enum Files {
    /// With every link in its path resolved.
    Folder(PathBuf),
    Clip,
}

trait Content: AsyncRead + AsyncSeek + Send + Unpin {}
impl<T: AsyncRead + AsyncSeek + Send + Unpin> Content for T {}

struct File {
    content: Box<dyn Content>,
    len: u64,
    tag: String,
    modified: Option<SystemTime>,
}

impl Files {
    pub(super) fn folder(path: &Path) -> Result<Self, String> {
        match path.canonicalize() {
            Ok(root) if root.is_dir() => Ok(Self::Folder(root)),
            Ok(_) => Err(format!(
                "cannot serve {}: it is not a folder",
                path.display()
            )),
            Err(error) => Err(format!("cannot serve {}: {error}", path.display())),
        }
    }

    pub(super) async fn serve(&self, request: Parts) -> Result<Response<Body>, BoxError> {
        if !matches!(request.method, Method::GET | Method::HEAD) {
            let response = Response::builder().status(StatusCode::METHOD_NOT_ALLOWED);
            return Ok(response
                .header(header::ALLOW, "GET, HEAD")
                .body(Body::empty())?);
        }
        let path = String::from_utf8(super::decoded(request.uri.path())).unwrap_or_default();
        let file = match self {
            Self::Folder(root) => open(root, &path).await?,
            Self::Clip => clip::get(&path).map(built_in),
        };
        match file {
            Some(file) => file.answer(&request, &path).await,
            None => super::not_found(),
        }
    }
}

fn built_in(bytes: &'static [u8]) -> File {
    File {
        content: Box::new(Cursor::new(bytes)),
        len: bytes.len() as u64,
        tag: format!("\"{}-{:x}\"", env!("CARGO_PKG_VERSION"), bytes.len()),
        modified: None,
    }
}

/// Opens an ordinary file inside `root`. Hidden names, and so also `..`, do not exist.
async fn open(root: &Path, path: &str) -> io::Result<Option<File>> {
    let relative = Path::new(path.trim_start_matches('/'));
    let is_plain = |step| matches!(step, Component::Normal(name) if !name.as_encoded_bytes().starts_with(b"."));
    if !relative.components().all(is_plain) {
        return Ok(None);
    }
    let (root, path) = (root.to_owned(), root.join(relative));
    tokio::task::spawn_blocking(move || {
        let real = path.canonicalize().ok();
        let Some(real) = real.filter(|real| real.starts_with(root) && real.is_file()) else {
            return Ok(None);
        };
        let file = match std::fs::File::open(real) {
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::PermissionDenied
                ) =>
            {
                return Ok(None);
            }
            file => file?,
        };
        let (len, modified) = file
            .metadata()
            .map(|about| (about.len(), about.modified().ok()))?;
        let age = modified.and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
        Ok(Some(File {
            content: Box::new(tokio::fs::File::from_std(file)),
            tag: format!("\"{:x}-{len:x}\"", age.unwrap_or_default().as_nanos()),
            modified: modified.filter(|&time| age.is_some() && time <= SystemTime::now()),
            len,
        }))
    })
    .await?
}

impl File {
    async fn answer(mut self, request: &Parts, path: &str) -> Result<Response<Body>, BoxError> {
        let manifest_type = content_type(path, &MANIFEST_TYPES);
        let any_type = manifest_type.or(content_type(path, &OTHER_TYPES));
        // A manifest may be live, so it is checked on each request.
        let control = if manifest_type.is_some() {
            "no-cache"
        } else {
            "max-age=60"
        };
        let mut response = Response::builder()
            .header(
                header::CONTENT_TYPE,
                any_type.unwrap_or("application/octet-stream"),
            )
            .header(header::CACHE_CONTROL, control)
            .header(header::ACCEPT_RANGES, "bytes")
            .header(header::ETAG, &self.tag);
        if let Some(modified) = self.modified {
            response = response.header(header::LAST_MODIFIED, httpdate::fmt_http_date(modified));
        }
        let names_us = |name| {
            let tags = request.headers.get(name)?.to_str().unwrap_or_default();
            Some(
                tags.split(',')
                    .any(|tag| [&*self.tag, "*"].contains(&tag.trim())),
            )
        };
        if names_us(header::IF_MATCH) == Some(false) {
            return Ok(Response::builder()
                .status(StatusCode::PRECONDITION_FAILED)
                .body(Body::empty())?);
        }
        if names_us(header::IF_NONE_MATCH) == Some(true) {
            return Ok(response
                .status(StatusCode::NOT_MODIFIED)
                .body(Body::empty())?);
        }
        let range = self
            .range(request)
            .filter(|_| names_us(header::IF_RANGE) != Some(false));
        let (response, span) = match range {
            None => (response, 0..self.len),
            Some(span) if span.is_empty() => {
                let response = Response::builder().status(StatusCode::RANGE_NOT_SATISFIABLE);
                (
                    response.header(header::CONTENT_RANGE, format!("bytes */{}", self.len)),
                    0..0,
                )
            }
            Some(span) => {
                let text = format!("bytes {}-{}/{}", span.start, span.end - 1, self.len);
                (
                    response
                        .status(StatusCode::PARTIAL_CONTENT)
                        .header(header::CONTENT_RANGE, text),
                    span,
                )
            }
        };
        let len = span.end - span.start;
        let response = response.header(header::CONTENT_LENGTH, len);
        if request.method == Method::HEAD {
            return Ok(response.body(Body::empty())?);
        }
        self.content.seek(SeekFrom::Start(span.start)).await?;
        Ok(response.body(Body::new(Reading(self.content.take(len))))?)
    }

    /// The one range that is asked for; empty if it lies past the end.
    fn range(&self, request: &Parts) -> Option<Range<u64>> {
        let text = request.headers.get(header::RANGE)?.to_str().ok()?;
        let (first, last) = text.strip_prefix("bytes=")?.split_once('-')?;
        let span = match (first, last) {
            ("", count) => self.len.saturating_sub(count.parse().ok()?)..self.len,
            (first, "") => first.parse().ok()?..self.len,
            (first, last) => {
                first.parse().ok()?..last.parse::<u64>().ok()?.saturating_add(1).min(self.len)
            }
        };
        (request.method == Method::GET).then_some(span)
    }
}

fn content_type(path: &str, types: &[(&str, &'static str)]) -> Option<&'static str> {
    let (_, extension) = path.rsplit_once('.')?;
    let known = types
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(extension));
    known.map(|&(_, content_type)| content_type)
}

struct Reading(Take<Box<dyn Content>>);

impl hyper::body::Body for Reading {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let mut bytes = vec![0; self.0.limit().min(READ_BYTES) as usize];
        let mut buffer = ReadBuf::new(&mut bytes);
        ready!(Pin::new(&mut self.0).poll_read(cx, &mut buffer))?;
        let read = buffer.filled().len();
        bytes.truncate(read);
        Poll::Ready((read > 0).then(|| Ok(Frame::data(bytes.into()))))
    }
}
