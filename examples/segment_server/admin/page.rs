//! The page's own files, and the way its player reaches the cache.

use std::net::SocketAddr;

use http::request::Parts;
use http::{HeaderValue, Request, Response, header};
use millpond::http::{Body, CacheService};
use tower_service::Service;
use url::form_urlencoded;

use super::commands;
use super::reply::{self, Answer, Refusal};

macro_rules! script {
    ($name:literal) => {
        (
            concat!("/", $name),
            "text/javascript",
            include_str!(concat!("page/", $name)),
        )
    };
}

const FILES: [(&str, &str, &str); 9] = [
    ("/", "text/html", include_str!("page/index.html")),
    ("/style.css", "text/css", include_str!("page/style.css")),
    script!("api.js"),
    script!("dash.js"),
    script!("dom.js"),
    script!("hls.js"),
    script!("main.js"),
    script!("panels.js"),
    script!("player.js"),
];

pub(super) fn file(path: &str, viewers: SocketAddr) -> Option<Response<Body>> {
    let (_, content_type, text) = FILES.into_iter().find(|(name, ..)| *name == path)?;
    // A stream that our player cannot play is left to the browser, from the viewers' port.
    let policy = format!(
        "default-src 'self'; img-src data:; media-src blob: http://*:{}; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
        viewers.port()
    );
    let mut response = reply::typed(content_type, text);
    let policy = HeaderValue::try_from(policy).ok()?;
    (response.headers_mut()).insert(header::CONTENT_SECURITY_POLICY, policy);
    Some(response)
}

/// Answers `/stream?url=URL` as the cache would answer a viewer.
///
/// Only the range goes in, so the admin token never reaches the origin. Only plain bytes come out,
/// so nothing of the origin's can run, redirect or set a cookie on the admin address.
pub(super) async fn stream(mut edge: CacheService, asked: &Parts) -> Answer {
    let mut fields = form_urlencoded::parse(asked.uri.query().unwrap_or("").as_bytes());
    let (_, url) = (fields.find(|(name, _)| name == "url")).ok_or(Refusal::bad("Give url=URL."))?;
    let mut request = Request::new(Body::empty());
    if let Some(target) = commands::target(&url)?.path_and_query() {
        *request.uri_mut() = target.clone().into();
    }
    let headers = request.headers_mut();
    headers.insert(header::HOST, HeaderValue::from_static("localhost"));
    headers.extend((asked.headers.get(header::RANGE)).map(|range| (header::RANGE, range.clone())));

    let Ok(answer) = edge.call(request).await;
    let (head, body) = answer.into_parts();
    let mut response = reply::typed("application/octet-stream", body);
    *response.status_mut() = head.status;
    for name in ["cache-status", "content-encoding", "content-range"] {
        for value in head.headers.get_all(name) {
            response.headers_mut().append(name, value.clone());
        }
    }
    Ok(response)
}
