//! Lets the pages of another site play from here.

use http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode, Uri, header};
use millpond::http::Body;

const ALLOWED: &str = "Authorization, Range, CMCD-Object, CMCD-Request, CMCD-Session, CMCD-Status";
const EXPOSED: &str = "Age, Cache-Status, Content-Range, Date";

#[derive(Clone)]
pub(crate) enum Cors {
    Off,
    /// Browsers send no cookies under `*`, and it would be unsafe to let every site send them.
    Any,
    Site(HeaderValue),
}

impl Cors {
    /// Writes a site as browsers do in `Origin`, since they compare it letter for letter.
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        const FORM: &str = "it must be *, off or one site, such as https://player.example";
        let site = text.trim().trim_end_matches('/').to_ascii_lowercase();
        let site = match (&*site, site.parse::<Uri>()) {
            ("off", _) => return Ok(Self::Off),
            ("*", _) => return Ok(Self::Any),
            ("null", _) => &site,
            (_, Ok(uri)) if uri.path() == "/" && uri.query().is_none() => match uri.scheme_str() {
                Some("http") => site.strip_suffix(":80").unwrap_or(&site),
                Some("https") => site.strip_suffix(":443").unwrap_or(&site),
                Some(_) => &site,
                None => return Err(FORM),
            },
            _ => return Err(FORM),
        };
        HeaderValue::from_str(site).map(Self::Site).or(Err(FORM))
    }

    /// The answer to `request`, if that is a preflight which is ours to answer.
    pub(crate) fn preflight<B>(&self, request: &Request<B>) -> Option<Response<Body>> {
        let asked = request.headers();
        if matches!(self, Self::Off)
            || request.method() != Method::OPTIONS
            || !asked.contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
        {
            return None;
        }
        // Players put tokens in fields of their own.
        let own = asked.get_all(header::ACCESS_CONTROL_REQUEST_HEADERS).iter();
        let own = own.filter_map(|names| names.to_str().ok());
        let allowed = Vec::from_iter(std::iter::once(ALLOWED).chain(own)).join(", ");
        let response = Response::builder()
            .status(StatusCode::NO_CONTENT)
            .header(header::ACCESS_CONTROL_ALLOW_METHODS, "GET, HEAD")
            .header(header::ACCESS_CONTROL_ALLOW_HEADERS, allowed)
            .header(header::ACCESS_CONTROL_MAX_AGE, "86400");
        response.body(Body::empty()).ok()
    }

    pub(crate) fn allow(self, headers: &mut HeaderMap) {
        let site = match self {
            Self::Off => return,
            Self::Any => HeaderValue::from_static("*"),
            Self::Site(site) => {
                let yes = HeaderValue::from_static("true");
                headers.insert(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, yes);
                site
            }
        };
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, site);
        let exposed = HeaderValue::from_static(EXPOSED);
        headers.append(header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
    }
}
