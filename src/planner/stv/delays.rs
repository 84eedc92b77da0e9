//! What a copy of a segment is worth to caches that serve each other's misses.

/// Delays per byte, in any one unit.
#[derive(Debug)]
pub struct Delays {
    /// From a cache to its viewers.
    pub edge: f64,
    /// What fetching from a neighbour adds to that.
    pub neighbour: f64,
    /// From the origin to a viewer.
    pub origin: f64,
}

impl Delays {
    /// Equation 17: the mean delay of a segment that `holders` of `servers` caches have.
    pub fn delta(&self, holders: usize, servers: usize) -> f64 {
        if holders == 0 || servers == 1 {
            return self.origin;
        }
        self.edge + (1.0 - holders as f64 / servers as f64) * self.neighbour
    }

    /// The delay saved by one more copy, at a cache whose viewers are `own` of `all` who want it.
    pub fn gain(&self, holders: usize, own: f64, all: f64) -> f64 {
        let first_copy = self.origin - self.edge - self.neighbour;
        own * self.neighbour + if holders == 0 { all * first_copy } else { 0.0 }
    }
}
