//! What viewers talk to: the cache, with CORS and a record of each delivery around it.

use http::header::{self, Entry};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, Response, StatusCode, Version};
use hyper::body::Incoming;
use millpond::http::Body;
use tower_service::Service;

use crate::Edge;
use crate::cors::Cors;
use crate::delivery::Recorders;
use crate::fleet::Member;
use crate::listener::Peer;
use crate::options::Options;

const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");

pub(crate) struct Front {
    edge: Edge,
    fleet: Option<Member>,
    cors: Cors,
    /// Whether there is an origin to tell who is asking.
    is_proxy: bool,
    recorders: Recorders,
}

impl Front {
    pub(crate) fn new(edge: Edge, options: &Options, recorders: Recorders) -> Self {
        let is_proxy = options.origin.is_some();
        let by_default = if is_proxy { Cors::Off } else { Cors::Any };
        Self {
            edge,
            fleet: None,
            cors: options.cors.clone().unwrap_or(by_default),
            is_proxy,
            recorders,
        }
    }

    pub(crate) fn within(self, fleet: Option<Member>) -> Self {
        Self { fleet, ..self }
    }

    pub(crate) fn respond(
        &self,
        mut request: Request<Incoming>,
        peer: &Peer,
    ) -> impl Future<Output = Response<Body>> + use<> {
        let delivery = self.recorders.begin(&request, peer.address);
        // In front of the cache, so that a response which varies by it is stored as such.
        if self.is_proxy {
            append_address(request.headers_mut(), peer);
        }
        let redirect = || (self.fleet.as_ref()?).redirect(&request, peer.address.ip(), &self.cors);
        let answer = match self.own_answer(&request).or_else(redirect) {
            Some(response) => Err(Box::new(response)),
            None => Ok(self.edge.clone().call(request)),
        };
        let cors = self.cors.clone();
        async move {
            let Ok(mut response) = match answer {
                Ok(answer) => answer.await,
                Err(own) => Ok(*own),
            };
            cors.allow(response.headers_mut());
            match delivery {
                Some(delivery) => delivery.wrap(response),
                None => response,
            }
        }
    }

    fn own_answer(&self, request: &Request<Incoming>) -> Option<Response<Body>> {
        let names_host = request.headers().contains_key(header::HOST)
            || match request.version() {
                Version::HTTP_10 => true,
                Version::HTTP_11 => false,
                _ => request.uri().authority().is_some(),
            };
        let (status, reason) = if request.method() == Method::CONNECT {
            (StatusCode::NOT_IMPLEMENTED, "")
        } else if !names_host {
            (StatusCode::BAD_REQUEST, "The request has no Host field.\n")
        } else {
            return self.cors.preflight(request);
        };
        Response::builder().status(status).body(reason.into()).ok()
    }
}

/// Leaves one `X-Forwarded-For` that ends with `peer`: some origins read only the first line.
fn append_address(headers: &mut HeaderMap, peer: &Peer) {
    match headers.entry(FORWARDED_FOR) {
        Entry::Vacant(none) => drop(none.insert(peer.field.clone())),
        Entry::Occupied(mut earlier) => {
            let all = earlier
                .iter()
                .chain([&peer.field])
                .map(HeaderValue::as_bytes);
            let all = Vec::from_iter(all.filter(|it| !it.is_empty())).join(&b", "[..]);
            earlier.insert(HeaderValue::from_bytes(&all).unwrap_or(peer.field.clone()));
        }
    }
}
