//! The forms that an admin response takes.

use http::{HeaderValue, Response, StatusCode, header};
use millpond::http::Body;

pub(super) type Answer = Result<Response<Body>, Refusal>;

/// A request that is not carried out, and why.
pub(super) struct Refusal {
    status: StatusCode,
    reason: String,
}

impl Refusal {
    pub(super) fn new(status: StatusCode, reason: impl ToString) -> Self {
        let reason = reason.to_string();
        Self { status, reason }
    }

    pub(super) fn bad(reason: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    pub(super) fn into_response(self) -> Response<Body> {
        let mut response = typed("text/plain; charset=utf-8", self.reason + "\n");
        *response.status_mut() = self.status;
        if self.status == StatusCode::UNAUTHORIZED {
            set(&mut response, header::WWW_AUTHENTICATE, "Bearer");
        }
        response
    }
}

pub(super) fn typed(content_type: &'static str, body: impl Into<Body>) -> Response<Body> {
    let mut response = Response::new(body.into());
    set(&mut response, header::CONTENT_TYPE, content_type);
    response
}

pub(super) fn json(value: &impl serde::Serialize) -> Response<Body> {
    match serde_json::to_string(value) {
        Ok(text) => typed("application/json", text + "\n"),
        Err(error) => Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, error).into_response(),
    }
}

/// Says which `methods` the path takes.
pub(super) fn only(methods: &'static str) -> Response<Body> {
    let reason = format!("This path takes {methods}.");
    let mut response = Refusal::new(StatusCode::METHOD_NOT_ALLOWED, reason).into_response();
    set(&mut response, header::ALLOW, methods);
    response
}

/// Keeps browsers from storing `response`, lending it to other sites, or running it as a page
/// unless it has a policy of its own.
pub(super) fn confined(mut response: Response<Body>) -> Response<Body> {
    set(&mut response, header::CACHE_CONTROL, "no-store");
    set(&mut response, header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    set(&mut response, "cross-origin-resource-policy", "same-origin");
    (response
        .headers_mut()
        .entry(header::CONTENT_SECURITY_POLICY))
    .or_insert(HeaderValue::from_static("sandbox; default-src 'none'"));
    response
}

fn set(response: &mut Response<Body>, name: impl header::IntoHeaderName, value: &'static str) {
    (response.headers_mut()).insert(name, HeaderValue::from_static(value));
}
