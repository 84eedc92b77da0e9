//! An origin whose bodies say all that they were made from, and whose paths say how it answers.

use axum::Router;
use axum::extract::OriginalUri;
use http::request::Parts;
use http::{HeaderMap, Request, Response};
use millpond::Bytes;
use millpond::http::Body;
use sha2::{Digest, Sha256};

/// The request fields that go into a body.
const INPUTS: [&str; 6] = [
    "cookie",
    "authorization",
    "origin",
    "x-language",
    "x-forwarded-prefix",
    "x-http-method-override",
];

const CONTROLS: [&str; 12] = [
    "",
    "max-age=60",
    "max-age=60",
    "public",
    "public, max-age=60",
    "s-maxage=60",
    "max-age=60, must-revalidate",
    "max-age=60, private",
    "max-age=60, no-store",
    "no-cache",
    "stale-while-revalidate=60",
    "stale-if-error=60",
];
const TARGETED: [&str; 6] = ["", "", "", "no-store", "private", "max-age=60"];
const VARIES: [&str; 6] = ["", "", "origin", "Origin, X-Language", "cookie", "*"];

/// How the origin answers below one folder.
#[derive(Debug)]
pub(crate) struct Rule {
    control: &'static str,
    targeted: &'static str,
    pub(crate) vary: &'static str,
    pub(crate) sets_cookie: bool,
    /// What an `ETag` starts with, if there is one.
    tag: Option<&'static str>,
    knows_ranges: bool,
    len: usize,
}

impl Rule {
    pub(crate) fn new(folder: u32) -> Self {
        let mut rest = folder as usize;
        let mut pick = |count: usize| {
            let picked = rest % count;
            rest /= count;
            picked
        };
        Self {
            control: CONTROLS[pick(CONTROLS.len())],
            targeted: TARGETED[pick(TARGETED.len())],
            vary: VARIES[pick(VARIES.len())],
            sets_cookie: pick(4) == 0,
            tag: [None, Some(""), Some("W/")][pick(3)],
            knows_ranges: pick(4) > 0,
            len: [2000, 20_000][pick(2)],
        }
    }

    /// Whether a shared cache is to go by `directive`.
    pub(crate) fn says(&self, directive: &str) -> bool {
        let meant = if self.targeted.is_empty() {
            self.control
        } else {
            self.targeted
        };
        meant.contains(directive)
    }

    /// Any 300 bytes of it tell what it was made from.
    pub(crate) fn body(&self, making: &str) -> Bytes {
        let line = format!("{} {making}\n", digest(making.as_bytes()));
        Bytes::from(line.repeat(self.len / line.len() + 1)).slice(..self.len)
    }
}

pub(crate) fn digest(bytes: &[u8]) -> String {
    let sum = Sha256::digest(bytes);
    sum[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(crate) fn field(headers: &HeaderMap, name: &str) -> String {
    let lines = headers.get_all(name).iter();
    let lines: Vec<_> = lines.map(|line| line.to_str().unwrap()).collect();
    lines.join("; ")
}

/// What the origin makes a body from. Only hosts in `.test` are viewers'.
pub(crate) fn making(is_post: bool, host: &str, target: &str, headers: &HeaderMap) -> String {
    let host = if host.ends_with(".test") { host } else { "" };
    let inputs = INPUTS.map(|name| field(headers, name));
    format!("{is_post} {host}{target} {inputs:?}")
}

pub(crate) fn origin() -> Router {
    Router::new().fallback(async |request: Request<_>| answer(&request.into_parts().0))
}

fn answer(request: &Parts) -> Response<Body> {
    let OriginalUri(uri) = request.extensions.get().unwrap();
    let field = |name| field(&request.headers, name);
    let rule = Rule::new(uri.path().split('/').nth(1).unwrap().parse().unwrap());
    let host = uri.host().map_or_else(|| field("host"), str::to_owned);
    let target = uri.path_and_query().unwrap().as_str();
    let making = making(request.method == "POST", &host, target, &request.headers);
    let (mut body, name) = (rule.body(&making), digest(making.as_bytes()));

    let tag = rule.tag.map(|start| format!("{start}\"{name}\""));
    let cookie = rule.sets_cookie.then(|| format!("made={name}"));
    let mut head = Response::builder();
    for (name, value) in [
        ("cache-control", rule.control),
        ("cdn-cache-control", rule.targeted),
        ("vary", rule.vary),
        ("etag", tag.as_deref().unwrap_or("")),
        ("set-cookie", cookie.as_deref().unwrap_or("")),
    ] {
        if !value.is_empty() {
            head = head.header(name, value);
        }
    }
    if tag == Some(field("if-none-match")) {
        return head.status(304).body(Body::empty()).unwrap();
    }
    let range = field("range");
    if let Some((first, last)) = range
        .strip_prefix("bytes=")
        .and_then(|it| it.split_once('-'))
        && rule.knows_ranges
    {
        let (first, len): (usize, _) = (first.parse().unwrap(), body.len());
        let last = last.parse().unwrap_or(len).min(len - 1);
        head = (head.status(206)).header("content-range", format!("bytes {first}-{last}/{len}"));
        body = body.slice(first..=last);
    }
    (head.header("content-digest", digest(&body)))
        .body(body.into())
        .unwrap()
}
