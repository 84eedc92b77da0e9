//! The admin address: metrics, purges, plans, and a page that shows the cache at work.

mod commands;
mod guard;
mod metrics;
mod page;
mod reply;
mod state;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::sync::Arc;

use http::{Method, Request, Response, StatusCode};
use millpond::http::{Body, CacheService};
use millpond::{Bytes, Preset};

use self::guard::Guard;
use self::reply::{Answer, Refusal};
use crate::fleet::Member;

const TOKEN_VARIABLE: &str = "MILLPOND_ADMIN_TOKEN";

#[derive(Clone, Debug, clap::Args)]
#[group(id = "admin options")]
#[command(next_help_heading = "Admin")]
pub(crate) struct Options {
    /// Address for metrics, purges, plans and the admin page; port 0 takes any free one
    #[arg(long, value_name = "ADDR", value_parser = crate::options::address, default_value = "127.0.0.1:0")]
    admin: SocketAddr,
    /// Open no admin address
    #[arg(long, conflicts_with = "admin")]
    no_admin: bool,
    /// Bearer token for the admin address, needed unless that is loopback [env: MILLPOND_ADMIN_TOKEN]
    #[arg(long, value_name = "TOKEN")]
    admin_token: Option<String>,
}

impl Options {
    /// Where to listen, if anywhere.
    pub(crate) fn address(&self) -> Option<SocketAddr> {
        (!self.no_admin).then_some(self.admin)
    }
}

/// Answers the requests to the admin address.
#[derive(Clone)]
pub(crate) struct Admin {
    edge: CacheService,
    fleet: Option<Member>,
    guard: Arc<Guard>,
    viewers: SocketAddr,
    /// The manifest that the page plays when it opens.
    featured: Option<&'static str>,
    origin: Arc<str>,
    policy: Preset,
}

impl Admin {
    /// Fails if the options would open the address to other machines without a good token.
    pub(crate) fn new(
        edge: CacheService,
        options: &Options,
        viewers: SocketAddr,
    ) -> Result<Self, String> {
        let token = (options.admin_token.clone()).or_else(|| std::env::var(TOKEN_VARIABLE).ok());
        Ok(Self {
            edge,
            fleet: None,
            guard: Guard::new(options.admin, token)?.into(),
            viewers,
            featured: None,
            origin: Arc::default(),
            policy: Preset::default(),
        })
    }

    /// Sends purges to all of `fleet`, and reports its metrics.
    pub(crate) fn within(mut self, fleet: Option<Member>) -> Self {
        self.fleet = fleet;
        self
    }

    /// Has the page say what is cached, and how.
    pub(crate) fn caching(mut self, origin: String, policy: Preset) -> Self {
        (self.origin, self.policy) = (origin.into(), policy);
        self
    }

    /// Has the page play `manifest` as soon as it opens.
    pub(crate) fn featuring(mut self, manifest: Option<&'static str>) -> Self {
        self.featured = manifest;
        self
    }

    pub(crate) async fn handle<B>(self, request: Request<B>) -> Response<Body>
    where
        B: http_body::Body<Data = Bytes>,
        B::Error: Into<Box<dyn std::error::Error + Send + Sync>>,
    {
        let (parts, body) = request.into_parts();
        let answer = self.route(&parts, body).await;
        reply::confined(answer.unwrap_or_else(Refusal::into_response))
    }

    async fn route<B>(&self, request: &http::request::Parts, body: B) -> Answer
    where
        B: http_body::Body<Data = Bytes>,
        B::Error: Into<Box<dyn std::error::Error + Send + Sync>>,
    {
        let (path, query) = (request.uri.path(), request.uri.query().unwrap_or(""));
        let reads = matches!(request.method, Method::GET | Method::HEAD);
        let writes = matches!(request.method, Method::POST | Method::PUT);
        // The page's own files hold nothing of the cache, and it has to load to ask for the token.
        if reads && let Some(file) = page::file(path, self.viewers) {
            return Ok(file);
        }
        self.guard.admit(request)?;
        let cache = self.edge.cache();
        match path {
            "/metrics" if reads => Ok(metrics::response(cache.stats(), self.fleet.as_ref())),
            "/videos" if reads => self.aside(|admin| Ok(state::videos(admin))).await,
            "/state" if reads => {
                let query = query.to_owned();
                self.aside(move |admin| state::state(admin, &query)).await
            }
            "/stream" if reads => page::stream(self.edge.clone(), request).await,
            "/purge" if writes => {
                let form = commands::read(body, commands::MAX_FORM_BYTES).await?;
                let form = [query.as_bytes(), form.trim_ascii()].join(&b'&');
                (self.aside(move |admin| commands::purge(admin, &form))).await
            }
            "/plan" if writes => {
                let plan = commands::read(body, commands::MAX_PLAN_BYTES).await?;
                (self.aside(move |admin| commands::apply(&admin.edge, &plan))).await
            }
            "/demand" if writes => {
                (self.aside(|admin| Ok(reply::json(&admin.edge.cache().demand())))).await
            }
            "/metrics" | "/videos" | "/state" | "/stream" => Ok(reply::only("GET, HEAD")),
            "/purge" | "/plan" | "/demand" => Ok(reply::only("POST, PUT")),
            _ => Err(Refusal::new(
                StatusCode::NOT_FOUND,
                "This is the admin address. It has /, /metrics, /videos, /purge, /plan and /demand.",
            )),
        }
    }

    /// Does work that grows with the cache away from the threads that serve viewers.
    async fn aside(&self, work: impl FnOnce(&Self) -> Answer + Send + 'static) -> Answer {
        let admin = self.clone();
        let done = tokio::task::spawn_blocking(move || work(&admin)).await;
        done.map_err(|error| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, error))?
    }
}
