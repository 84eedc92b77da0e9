//! The allocation problem, equation 1 of the paper.

use crate::planner::InputError;

/// The smallest and largest numbers but 0 that a problem may have; their products stay finite.
const RANGE: std::ops::RangeInclusive<f64> = 1e-60..=1e60;

/// Viewers, the caches that each can reach, and the storage and links in between.
///
/// A cache that stores a share of a video can send each viewer that share of the video's rate.
/// Whatever the caches do not send, the origin must. Sizes have one unit and rates another; any
/// will do. Each `add_` method returns the number of what it added, counting from 0.
///
/// ```
/// use millpond::planner::fractional::{Problem, Solver};
///
/// let mut problem = Problem::default();
/// let video = problem.add_video(1.0);
/// let viewer = problem.add_viewer(video, 2000.0);
/// for _ in 0..3 {
///     let cache = problem.add_cache(0.25, None);
///     problem.add_route(cache, viewer, []);
/// }
/// // Three quarters come from the caches.
/// let allocation = Solver::default().solve(&problem)?;
/// assert!((allocation.served() - 1500.0).abs() <= 0.005 * 1500.0);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Problem {
    pub(super) sizes: Vec<f64>,
    pub(super) caches: Vec<Site>,
    pub(super) links: Vec<f64>,
    pub(super) viewers: Vec<Viewer>,
    pub(super) routes: Vec<Route>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Site {
    pub(super) storage: f64,
    pub(super) upload: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Viewer {
    pub(super) video: usize,
    pub(super) rate: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Route {
    pub(super) cache: usize,
    pub(super) viewer: usize,
    pub(super) links: Box<[usize]>,
}

impl Problem {
    /// Adds a video of `size`.
    pub fn add_video(&mut self, size: f64) -> usize {
        push(&mut self.sizes, size)
    }

    /// Adds a cache that can send at most `upload` over all its routes, if that is limited.
    pub fn add_cache(&mut self, storage: f64, upload: Option<f64>) -> usize {
        push(&mut self.caches, Site { storage, upload })
    }

    /// Adds a link that routes can share.
    pub fn add_link(&mut self, capacity: f64) -> usize {
        push(&mut self.links, capacity)
    }

    /// Adds a viewer of `video`. Viewers with the same routes can be one, with their rates summed.
    pub fn add_viewer(&mut self, video: usize, rate: f64) -> usize {
        push(&mut self.viewers, Viewer { video, rate })
    }

    /// Lets `cache` send to `viewer` over `links`. A pair has at most one route.
    pub fn add_route(
        &mut self,
        cache: usize,
        viewer: usize,
        links: impl IntoIterator<Item = usize>,
    ) -> usize {
        let links = links.into_iter().collect();
        push(
            &mut self.routes,
            Route {
                cache,
                viewer,
                links,
            },
        )
    }

    /// The cache and the viewer of each route.
    pub fn routes(&self) -> impl ExactSizeIterator<Item = (usize, usize)> + '_ {
        self.routes.iter().map(|route| (route.cache, route.viewer))
    }

    /// The sum of the viewers' rates.
    pub fn demand(&self) -> f64 {
        self.viewers
            .iter()
            .fold(0.0, |sum, viewer| sum + viewer.rate)
    }

    pub(super) fn check(&self) -> Result<(), InputError> {
        for (i, &size) in self.sizes.iter().enumerate() {
            in_range(format_args!("videos[{i}].size"), size)?;
        }
        let storage = self.caches.iter().map(|cache| cache.storage);
        let uploads = self.caches.iter().map(|cache| cache.upload.unwrap_or(0.0));
        zero_or_in_range("caches", "storage", storage)?;
        zero_or_in_range("caches", "upload", uploads)?;
        zero_or_in_range("links", "capacity", self.links.iter().copied())?;
        for (i, viewer) in self.viewers.iter().enumerate() {
            in_range(format_args!("viewers[{i}].rate"), viewer.rate)?;
            exists(
                format_args!("viewers[{i}].video"),
                viewer.video,
                &self.sizes,
            )?;
        }
        let mut pairs = std::collections::HashSet::with_capacity(self.routes.len());
        for (i, route) in self.routes.iter().enumerate() {
            let at = format_args!("routes[{i}]");
            exists(format_args!("{at}.cache"), route.cache, &self.caches)?;
            exists(format_args!("{at}.viewer"), route.viewer, &self.viewers)?;
            for &link in &route.links {
                exists(format_args!("{at}.links"), link, &self.links)?;
            }
            InputError::unless(pairs.insert((route.cache, route.viewer)), at, "is repeated")?;
        }
        Ok(())
    }
}

fn push<T>(list: &mut Vec<T>, item: T) -> usize {
    list.push(item);
    list.len() - 1
}

fn in_range(field: std::fmt::Arguments<'_>, value: f64) -> Result<(), InputError> {
    let problem = format_args!("must be from 1e-60 to 1e60, not {value:?}");
    InputError::unless(RANGE.contains(&value), field, problem)
}

fn zero_or_in_range(
    list: &str,
    field: &str,
    values: impl Iterator<Item = f64>,
) -> Result<(), InputError> {
    let mut others = values.enumerate().filter(|&(_, value)| value != 0.0);
    others.try_for_each(|(i, value)| in_range(format_args!("{list}[{i}].{field}"), value))
}

fn exists<T>(field: std::fmt::Arguments<'_>, index: usize, list: &[T]) -> Result<(), InputError> {
    let problem = format_args!("there is no number {index} among {}", list.len());
    InputError::unless(index < list.len(), field, problem)
}
