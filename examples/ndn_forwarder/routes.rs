//! Routes by name prefix.

use std::collections::HashMap;
use std::time::Instant;

use crate::faces::FaceId;
use crate::names::Name;

pub(crate) const MOST_ROUTES: usize = 10_000;

#[derive(Clone, Copy, Default)]
pub(crate) struct Route {
    pub(crate) face: FaceId,
    /// Who added it. One face has one route per prefix and origin.
    pub(crate) origin: u64,
    pub(crate) cost: u64,
    /// Whether routes of shorter prefixes are ruled out under this one.
    pub(crate) capture: bool,
    pub(crate) until: Option<Instant>,
}

#[derive(Default)]
pub(crate) struct Routes {
    by_prefix: HashMap<Name, Vec<Route>>,
    len: usize,
}

impl Routes {
    /// Adds or updates a route, unless the table is full.
    pub(crate) fn add(&mut self, prefix: &Name, route: Route) -> bool {
        self.remove(prefix, route.face, route.origin);
        let has_room = self.len < MOST_ROUTES;
        if has_room {
            self.len += 1;
            self.by_prefix
                .entry(prefix.detached())
                .or_default()
                .push(route);
        }
        has_room
    }

    pub(crate) fn remove(&mut self, prefix: &Name, face: FaceId, origin: u64) {
        let Some(routes) = self.by_prefix.get_mut(prefix) else {
            return;
        };
        self.len -= routes
            .extract_if(.., |route| (route.face, route.origin) == (face, origin))
            .count();
        if routes.is_empty() {
            self.by_prefix.remove(prefix);
        }
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&Route) -> bool) {
        self.by_prefix.retain(|_, routes| {
            self.len -= routes.extract_if(.., |route| !keep(route)).count();
            !routes.is_empty()
        });
    }

    /// The `usable` faces of the longest prefix of `name` that has any, cheapest first.
    pub(crate) fn next_hops(
        &self,
        name: &Name,
        now: Instant,
        usable: impl Fn(FaceId) -> bool,
    ) -> Vec<FaceId> {
        for routes in name
            .prefixes()
            .filter_map(|prefix| self.by_prefix.get(&prefix))
        {
            let live = routes
                .iter()
                .filter(|route| route.until.is_none_or(|until| now < until));
            let mut hops: Vec<_> = live.clone().filter(|route| usable(route.face)).collect();
            if !hops.is_empty() || live.clone().any(|route| route.capture) {
                hops.sort_by_key(|route| route.cost);
                return hops.iter().map(|route| route.face).collect();
            }
        }
        Vec::new()
    }
}
