//! One cache in front of one inner service.

use std::sync::Arc;

use super::origin::Origin;
use crate::http::key::Naming;
use crate::http::lookup::Lookup;
use crate::http::manifests::Manifests;
use crate::http::read::CacheRequest;
use crate::http::settings::Settings;
use crate::http::storage::Storage;

pub(in crate::http) struct Gateway {
    pub(in crate::http) storage: Arc<Storage>,
    pub(in crate::http) manifests: Arc<Manifests>,
    pub(in crate::http) naming: Arc<Naming>,
    pub(in crate::http) settings: Settings,
    pub(in crate::http) origin: Origin,
}

impl Gateway {
    pub(in crate::http) fn lookup<'a>(&'a self, request: &'a CacheRequest) -> Lookup<'a> {
        Lookup {
            storage: &self.storage,
            manifests: &self.manifests,
            outage: &self.origin.outage,
            request,
        }
    }
}
