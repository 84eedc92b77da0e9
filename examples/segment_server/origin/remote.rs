//! An origin over HTTP or HTTPS, with a pool of connections.

use std::error::Error;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use http::request::Parts;
use http::uri::Authority;
use http::{HeaderMap, HeaderValue, Request, Response, Uri, Version, header};
use millpond::http::Body;
use parking_lot::Mutex;

use super::connections::Connections;
use crate::BoxError;

const COMPLAINT_INTERVAL: Duration = Duration::from_secs(5);

/// The `Host` that the origin is sent.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum OriginHost {
    Origin,
    Viewer,
    Name(Authority),
}

impl OriginHost {
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        let is_sound = |name: &Authority| {
            !name.as_str().contains('@')
                && !name.host().is_empty()
                && (name.port().is_some() || name.as_str() == name.host())
        };
        match text.trim() {
            "origin" => Ok(Self::Origin),
            "viewer" => Ok(Self::Viewer),
            name => (name.parse().ok().filter(is_sound).map(Self::Name))
                .ok_or("it must be origin, viewer, or a host such as video.example:8080"),
        }
    }
}

pub(super) struct Remote {
    connections: Mutex<Arc<Connections>>,
    roots: Option<PathBuf>,
    /// The scheme and host, and the path below them, neither with a final slash.
    site: String,
    prefix: String,
    host: OriginHost,
    complained: Mutex<Option<Instant>>,
}

impl Remote {
    pub(super) fn new(
        url: &Uri,
        host: OriginHost,
        roots: Option<PathBuf>,
    ) -> Result<Self, BoxError> {
        let (scheme, address) = url
            .scheme_str()
            .zip(url.authority())
            .ok_or("the origin has no host")?;
        Ok(Self {
            connections: Mutex::new(Connections::new(scheme == "https", roots.as_deref())?.into()),
            roots,
            site: format!("{scheme}://{address}"),
            prefix: url.path().trim_end_matches('/').into(),
            host,
            complained: Mutex::default(),
        })
    }

    pub(super) fn reload(&self) -> Result<(), BoxError> {
        if self.site.starts_with("https:") {
            let connections = Connections::new(true, self.roots.as_deref())?;
            *self.connections.lock() = connections.into();
        }
        Ok(())
    }

    pub(super) async fn fetch(&self, request: Request<Body>) -> Result<Response<Body>, BoxError> {
        let (mut parts, body) = request.into_parts();
        if !self.aim(&mut parts) {
            return super::not_found();
        }
        let (host, connections) = (
            parts.headers.get(header::HOST).cloned(),
            self.connections.lock().clone(),
        );
        let answer = connections.send(parts, body).await;
        let mut response = answer.inspect_err(|error| self.complain(error))?;
        self.keep_redirect_here(response.headers_mut(), host.as_ref());
        Ok(response.map(Body::new))
    }

    /// Addresses a request to the origin. Returns false for a path that is not below it.
    fn aim(&self, parts: &mut Parts) -> bool {
        let target = parts
            .uri
            .path_and_query()
            .map_or("", |target| target.as_str());
        if !target.starts_with('/') || (!self.prefix.is_empty() && climbs(parts.uri.path())) {
            return false;
        }
        let Ok(uri) = format!("{}{}{target}", self.site, self.prefix).parse() else {
            return false;
        };
        let viewers = parts.headers.remove(header::HOST);
        let host = match &self.host {
            OriginHost::Origin => None,
            OriginHost::Viewer => (parts.uri.authority().map(Authority::as_str))
                .or_else(|| viewers.as_ref()?.to_str().ok()),
            OriginHost::Name(name) => Some(name.as_str()),
        };
        // In lower case, as the key has it.
        let host = host.and_then(|host| HeaderValue::try_from(host.to_ascii_lowercase()).ok());
        parts.headers.extend(host.map(|host| (header::HOST, host)));
        (parts.uri, parts.version) = (uri, Version::HTTP_11);
        true
    }

    /// Turns a redirect within the origin, also under the `host` that it was sent, into one within
    /// this server.
    fn keep_redirect_here(&self, headers: &mut HeaderMap, host: Option<&HeaderValue>) {
        let scheme = self.site.split(':').next().unwrap_or_default();
        let alias = host.and_then(|host| Some(format!("{scheme}://{}", host.to_str().ok()?)));
        let path = (headers.get(header::LOCATION).and_then(|location| location.to_str().ok()))
            .map(|location| {
                let mut sites = [&self.site].into_iter().chain(&alias);
                sites.find_map(|site| location.strip_prefix(site)).unwrap_or(location)
            })
            .and_then(|path| path.strip_prefix(&self.prefix))
            .filter(|path| matches!(path.as_bytes(), [b'/', rest @ ..] if !matches!(rest, [b'/' | b'\\', ..])));
        if let Some(Ok(path)) = path.map(HeaderValue::from_str) {
            headers.insert(header::LOCATION, path);
        }
    }

    fn complain(&self, error: &(dyn Error + 'static)) {
        let mut last = self.complained.lock();
        if last.is_none_or(|last| last.elapsed() >= COMPLAINT_INTERVAL) {
            *last = Some(Instant::now());
            let cause = std::iter::successors(Some(error), |&error| error.source()).last();
            say!("no answer from {}: {}", self.site, cause.unwrap_or(error));
        }
    }
}

/// Whether `path` has a step that some server would take for `..`.
fn climbs(path: &str) -> bool {
    (super::decoded(path).split(|byte| b"/\\;".contains(byte))).any(|step| step == b"..")
}
