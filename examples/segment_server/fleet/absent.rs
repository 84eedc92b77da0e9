//! Stands in for the fleet in a build without that feature.

use std::net::{IpAddr, SocketAddr};

use http::{Request, Response};
use millpond::http::{Body, CacheLayer, HttpStats};

use crate::cors::Cors;
use crate::origin::Origin;
use crate::{BoxError, Edge};

#[derive(clap::Args)]
#[group(id = "fleet options")]
pub(crate) struct Options {
    #[arg(long, value_name = "URL", hide = true)]
    fleet: Option<String>,
}

#[derive(Clone)]
pub(crate) enum Member {}

impl Member {
    pub(crate) async fn join(
        options: &crate::Options,
        _: &CacheLayer,
        _: &Origin,
        _: SocketAddr,
    ) -> Result<Option<Self>, BoxError> {
        match options.fleet.fleet {
            Some(_) => Err("--fleet needs a build with --features fleet".into()),
            None => Ok(None),
        }
    }

    pub(crate) fn service(&self) -> Edge {
        match *self {}
    }

    pub(crate) fn redirect<B>(
        &self,
        _: &Request<B>,
        _: IpAddr,
        _: &Cors,
    ) -> Option<Response<Body>> {
        match *self {}
    }

    pub(crate) fn purge_url(&self, _: &http::Uri) -> usize {
        match *self {}
    }

    pub(crate) fn purge_prefix(&self, _: &http::Uri) -> usize {
        match *self {}
    }

    pub(crate) fn purge_video(&self, _: u64) -> usize {
        match *self {}
    }

    pub(crate) fn metrics(&self, _: &mut HttpStats) -> Vec<(&'static str, &'static str, u64)> {
        match *self {}
    }

    pub(crate) async fn narrate(self) {}

    pub(crate) async fn leave(&self) {}
}
