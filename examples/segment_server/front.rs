//! What viewers talk to: the cache, with CORS and a record of each delivery around it.

use std::net::SocketAddr;

use http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode, Version, header};
use hyper::body::Incoming;
use millpond::http::Body;
use tower_service::Service;

use crate::Edge;
use crate::delivery::Recorders;
use crate::options::Options;

const PREFLIGHT: [(header::HeaderName, &str); 3] = [
    (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, HEAD"),
    (
        header::ACCESS_CONTROL_ALLOW_HEADERS,
        "Range, CMCD-Object, CMCD-Request, CMCD-Session, CMCD-Status",
    ),
    (header::ACCESS_CONTROL_MAX_AGE, "86400"),
];

pub(crate) struct Front {
    edge: Edge,
    site: Option<HeaderValue>,
    recorders: Recorders,
}

impl Front {
    pub(crate) fn new(edge: Edge, options: &Options, recorders: Recorders) -> Self {
        let by_default = || {
            options
                .origin
                .is_none()
                .then_some(HeaderValue::from_static("*"))
        };
        let site = options
            .cors
            .clone()
            .or_else(by_default)
            .filter(|site| site != "off");
        Self {
            edge,
            site,
            recorders,
        }
    }

    pub(crate) fn respond(
        &self,
        request: Request<Incoming>,
        peer: SocketAddr,
    ) -> impl Future<Output = Response<Body>> + use<> {
        let delivery = self.recorders.begin(&request, peer);
        let answer = match self.own_answer(&request) {
            Some(response) => Err(Box::new(response)),
            None => Ok(self.edge.clone().call(request)),
        };
        let site = self.site.clone();
        async move {
            let Ok(mut response) = match answer {
                Ok(answer) => answer.await,
                Err(own) => Ok(*own),
            };
            if let Some(site) = site {
                allow(site, response.headers_mut());
            }
            match delivery {
                Some(delivery) => delivery.wrap(response),
                None => response,
            }
        }
    }

    fn own_answer(&self, request: &Request<Incoming>) -> Option<Response<Body>> {
        let is_preflight = request.method() == Method::OPTIONS
            && request
                .headers()
                .contains_key(header::ACCESS_CONTROL_REQUEST_METHOD);
        let names_host = request.headers().contains_key(header::HOST)
            || match request.version() {
                Version::HTTP_10 => true,
                Version::HTTP_11 => false,
                _ => request.uri().authority().is_some(),
            };
        let response = Response::builder();
        let response = if request.method() == Method::CONNECT {
            response.status(StatusCode::NOT_IMPLEMENTED)
        } else if !names_host {
            let reason = "The request has no Host field.\n";
            return (response.status(StatusCode::BAD_REQUEST).body(reason.into())).ok();
        } else if is_preflight && self.site.is_some() {
            let with =
                |response: http::response::Builder, (name, value)| response.header(name, value);
            PREFLIGHT
                .into_iter()
                .fold(response.status(StatusCode::NO_CONTENT), with)
        } else {
            return None;
        };
        response.body(Body::empty()).ok()
    }
}

fn allow(site: HeaderValue, headers: &mut HeaderMap) {
    let exposed = HeaderValue::from_static("Age, Cache-Status, Content-Range, Date");
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, site);
    headers.append(header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
}
