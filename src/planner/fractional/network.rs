//! A checked problem, laid out for iterating.

use std::ops::Range;

use super::problem::{Problem, Viewer};
use crate::planner::InputError;

/// A video at a cache that some route could use. Nothing else is worth storing, so the work
/// follows the routes and not caches times videos.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slot {
    pub(super) cache: usize,
    pub(super) video: usize,
    pub(super) size: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Path {
    pub(super) viewer: usize,
    pub(super) slot: usize,
    /// The viewer's rate.
    pub(super) rate: f64,
    links: Range<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Network {
    /// In order of video, as the paths are, so that a pass over those walks forwards here too.
    pub(super) viewers: Vec<Viewer>,
    /// The problem's number for each of `viewers`.
    pub(super) viewer_numbers: Vec<usize>,
    pub(super) storage: Vec<f64>,
    /// The problem's links, then one for each limited upload.
    pub(super) capacity: Vec<f64>,
    /// In order of cache and video.
    pub(super) slots: Vec<Slot>,
    /// One for each route, in order of video, so that a pass over them walks each cache's slots
    /// forwards. In the problem's order, a large problem spends most of its time on memory.
    pub(super) paths: Vec<Path>,
    /// The route of each path.
    routes: Vec<usize>,
    links: Vec<usize>,
}

impl Network {
    pub(super) fn new(problem: &Problem) -> Result<Self, InputError> {
        problem.check()?;
        let mut capacity = problem.links.clone();
        let mut uplinks = Vec::new();
        for cache in &problem.caches {
            uplinks.push(cache.upload.map(|_| capacity.len()));
            capacity.extend(cache.upload);
        }
        let (slots, slot_of_route) = slots(problem);
        let mut viewer_numbers: Vec<usize> = (0..problem.viewers.len()).collect();
        viewer_numbers.sort_by_cached_key(|&viewer| problem.viewers[viewer].video);
        let mut places = vec![0; viewer_numbers.len()];
        for (place, &viewer) in viewer_numbers.iter().enumerate() {
            places[viewer] = place;
        }
        let (mut paths, mut links) = (Vec::with_capacity(problem.routes.len()), Vec::new());
        let mut routes: Vec<usize> = (0..problem.routes.len()).collect();
        routes.sort_by_cached_key(|&route| slots[slot_of_route[route]].video);
        for (route, slot) in routes
            .iter()
            .map(|&i| (&problem.routes[i], slot_of_route[i]))
        {
            let start = links.len();
            links.extend(route.links.iter().copied().chain(uplinks[route.cache]));
            paths.push(Path {
                viewer: places[route.viewer],
                slot,
                rate: problem.viewers[route.viewer].rate,
                links: start..links.len(),
            });
        }
        Ok(Self {
            viewers: viewer_numbers.iter().map(|&i| problem.viewers[i]).collect(),
            viewer_numbers,
            storage: problem.caches.iter().map(|cache| cache.storage).collect(),
            capacity,
            slots,
            paths,
            routes,
            links,
        })
    }

    #[inline]
    pub(super) fn links(&self, path: &Path) -> &[usize] {
        &self.links[path.links.clone()]
    }

    /// The sum of `prices` along `path`.
    #[inline]
    pub(super) fn toll(&self, path: &Path, prices: &[f64]) -> f64 {
        self.links(path).iter().map(|&link| prices[link]).sum()
    }

    /// One value for each path, put in the order of the problem's routes.
    pub(super) fn by_route(&self, values: &[f64]) -> Vec<f64> {
        reordered(&self.routes, values)
    }

    /// One value for each viewer, put in the order of the problem's viewers.
    pub(super) fn by_viewer(&self, values: &[f64]) -> Vec<f64> {
        reordered(&self.viewer_numbers, values)
    }

    /// Each cache that has slots, with their numbers.
    pub(super) fn shelves(&self) -> impl Iterator<Item = (usize, Range<usize>)> + '_ {
        let shelves = self.slots.chunk_by(|a, b| a.cache == b.cache);
        shelves.scan(0, |end, shelf| {
            *end += shelf.len();
            Some((shelf[0].cache, *end - shelf.len()..*end))
        })
    }

    /// For each slot, the sum over its routes of the viewer's rate times the route's `weight`.
    pub(super) fn slot_values(&self, weights: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut values = vec![0.0; self.slots.len()];
        for (path, weight) in self.paths.iter().zip(weights) {
            values[path.slot] += path.rate * weight;
        }
        values
    }

    /// Fills each cache with the slots of the highest value for their size. Gives the value stored
    /// in all, and for each cache the value for size of the slot that filled it.
    pub(super) fn knapsack(&self, values: &[f64]) -> (f64, Vec<f64>) {
        let (mut total, mut margins) = (0.0, vec![0.0; self.storage.len()]);
        for (cache, shelf) in self.shelves() {
            let mut offers: Vec<(f64, f64)> =
                (self.slots[shelf.clone()].iter().zip(&values[shelf]))
                    .map(|(slot, value)| (value / slot.size, slot.size))
                    .collect();
            offers.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            let mut room = self.storage[cache];
            for (density, size) in offers {
                total += density * size.min(room);
                margins[cache] = density;
                room -= size;
                if room <= 0.0 {
                    break;
                }
            }
        }
        (total, margins)
    }
}

/// Each of `values` at the place that `numbers` gives it.
fn reordered(numbers: &[usize], values: &[f64]) -> Vec<f64> {
    let mut ordered = vec![0.0; values.len()];
    for (&number, &value) in numbers.iter().zip(values) {
        ordered[number] = value;
    }
    ordered
}

/// The slots, and the number of each route's.
fn slots(problem: &Problem) -> (Vec<Slot>, Vec<usize>) {
    let mut uses: Vec<(usize, usize, usize)> = (problem.routes().enumerate())
        .map(|(route, (cache, viewer))| (cache, problem.viewers[viewer].video, route))
        .collect();
    uses.sort_unstable();
    let (mut slots, mut slot_of_route) = (Vec::new(), vec![0; uses.len()]);
    for same in uses.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        let (cache, video, _) = same[0];
        for &(.., route) in same {
            slot_of_route[route] = slots.len();
        }
        let size = problem.sizes[video];
        slots.push(Slot { cache, video, size });
    }
    (slots, slot_of_route)
}
