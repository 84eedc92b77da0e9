//! The allocation problem as plain data, and its optimum by the simplex method.

use good_lp::{Expression, ProblemVariables, Solution, SolverModel, microlp, variable};
use millpond::planner::fractional::{Allocation, Problem};
use serde::Deserialize;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct Instance {
    pub(crate) videos: Vec<Video>,
    pub(crate) storage: Vec<f64>,
    #[serde(alias = "upload")]
    pub(crate) link_capacity: Vec<f64>,
    pub(crate) user_video: Vec<usize>,
    pub(crate) routes: Vec<Route>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub(crate) struct Video {
    pub(crate) rate: f64,
    pub(crate) size: f64,
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Route {
    pub(crate) cache: usize,
    pub(crate) user: usize,
    pub(crate) links: Vec<usize>,
}

impl Instance {
    pub(crate) fn problem(&self) -> Problem {
        let mut problem = Problem::default();
        for video in &self.videos {
            problem.add_video(video.size);
        }
        for &storage in &self.storage {
            problem.add_cache(storage, None);
        }
        for &capacity in &self.link_capacity {
            problem.add_link(capacity);
        }
        for &video in &self.user_video {
            problem.add_viewer(video, self.videos[video].rate);
        }
        for route in &self.routes {
            problem.add_route(route.cache, route.user, route.links.iter().copied());
        }
        problem
    }

    /// Every limit, as terms that may sum to at most a bound. The variables are numbered: the
    /// routes' rates, then the shares by cache and video.
    fn limits(&self) -> Vec<(Vec<(usize, f64)>, f64)> {
        let share = |cache, video| self.routes.len() + cache * self.videos.len() + video;
        let rates = |used: &dyn Fn(&Route) -> bool| {
            let routes = self.routes.iter().enumerate().filter(|(_, r)| used(r));
            routes.map(|(i, _)| (i, 1.0)).collect()
        };
        let mut limits = Vec::new();
        for (i, route) in self.routes.iter().enumerate() {
            let video = self.user_video[route.user];
            let stored = (share(route.cache, video), -self.videos[video].rate);
            limits.push((vec![(i, 1.0), stored], 0.0));
        }
        for (user, &video) in self.user_video.iter().enumerate() {
            limits.push((rates(&|route| route.user == user), self.videos[video].rate));
        }
        for (link, &capacity) in self.link_capacity.iter().enumerate() {
            limits.push((rates(&|route| route.links.contains(&link)), capacity));
        }
        for (cache, &storage) in self.storage.iter().enumerate() {
            let sizes = self.videos.iter().enumerate();
            limits.push((
                sizes.map(|(i, v)| (share(cache, i), v.size)).collect(),
                storage,
            ));
        }
        limits
    }

    /// The most that caches can serve, storing shares or else only `whole` videos.
    pub(crate) fn optimum(&self, whole: bool) -> f64 {
        let mut variables = ProblemVariables::new();
        let mut all = variables.add_vector(variable().min(0), self.routes.len());
        let served: Expression = all.iter().sum();
        let share = if whole {
            variable().binary()
        } else {
            variable().clamp(0, 1)
        };
        all.extend(variables.add_vector(share, self.storage.len() * self.videos.len()));
        let mut model = variables.maximise(&served).using(microlp);
        for (terms, bound) in self.limits() {
            let sum: Expression = terms.iter().map(|&(i, weight)| weight * all[i]).sum();
            model.add_constraint(sum.leq(bound));
        }
        model.solve().unwrap().eval(served)
    }

    #[track_caller]
    pub(crate) fn assert_feasible(&self, allocation: &Allocation) {
        let mut values = allocation.rates();
        assert!(
            (values.iter().sum::<f64>() - allocation.served()).abs() <= 1e-9 * allocation.served()
        );
        assert!(values.iter().all(|&rate| rate >= 0.0));
        for cache in 0..self.storage.len() {
            values.extend((0..self.videos.len()).map(|video| allocation.share(cache, video)));
        }
        assert!(
            values[self.routes.len()..]
                .iter()
                .all(|share| (0.0..=1.0).contains(share))
        );
        for (terms, bound) in self.limits() {
            let terms = terms.iter().map(|&(i, weight)| weight * values[i]);
            let (sum, size): (f64, f64) = (terms.clone().sum(), terms.map(f64::abs).sum());
            assert!(sum <= bound + 1e-12 * size, "{sum} is above {bound}");
        }
    }
}
