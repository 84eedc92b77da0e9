//! How viewers ask for video, so that what the cache fetches by itself is what they will want.

use std::collections::HashMap;

use http::request::Parts;
use http::uri::Scheme;
use http::{HeaderValue, Request, Uri, header};
use parking_lot::Mutex;

use super::key;
use super::read::{CacheRequest, mount};
use super::rules::fields;

const MAX_HABITS: usize = 1024;

/// By the host in the key, followed by the prefix that a router strips, if any.
#[derive(Default)]
pub(super) struct Habits(Mutex<HashMap<Box<str>, Habit>>);

#[derive(Clone, Default)]
struct Habit {
    scheme: Option<Scheme>,
    host: Option<HeaderValue>,
    /// The `Origin` of the latest request whose answer varied by it.
    page: Option<HeaderValue>,
    /// The service that answers under the prefix. Under another, its paths mean something else.
    service: u64,
}

impl Habits {
    /// Learns from a request for a part of a video that `service` answered.
    pub(super) fn note(&self, service: u64, request: &CacheRequest, varies_by_page: bool) {
        let whole = request.url.split('?').next().unwrap_or("");
        let Some(site) = whole.strip_suffix(request.parts.uri.path()) else {
            return;
        };
        let mut habits = self.0.lock();
        if habits.len() >= MAX_HABITS && !habits.contains_key(site) {
            habits.clear();
        }
        let habit = habits.entry(site.into()).or_default();
        habit.scheme = request.parts.uri.scheme().cloned();
        habit.host = request.host().map(fields::value);
        habit.service = service;
        if varies_by_page {
            habit.page = request.headers().get(header::ORIGIN).map(fields::owned);
        }
    }

    /// The request that a viewer would make of `service` for `url`, if any has asked that host.
    pub(super) fn request(&self, service: u64, url: &str) -> Option<Parts> {
        let (host, _) = key::split(url);
        let whole = url.split('?').next()?;
        let habits = self.0.lock();
        let (at, habit) = (whole.rmatch_indices('/'))
            .find_map(|(at, _)| Some((at, habits.get(&url[..at])?.clone())))
            .filter(|(at, habit)| *at == host.len() || habit.service == service)?;
        drop(habits);
        let mut uri = Uri::builder().path_and_query(&url[at..]);
        if let (Some(scheme), Some(host)) = (habit.scheme, &habit.host) {
            uri = uri.scheme(scheme).authority(host.as_bytes());
        }
        let (mut parts, ()) = Request::get(uri.build().ok()?).body(()).ok()?.into_parts();
        for (name, value) in [(header::HOST, habit.host), (header::ORIGIN, habit.page)] {
            parts.headers.extend(value.map(|value| (name, value)));
        }
        mount::attach(&mut parts, &whole[host.len()..]);
        Some(parts)
    }
}
