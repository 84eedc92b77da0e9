//! Which caches could serve which requests, and what each would gain.

use crate::planner::InputError;
use crate::planner::ripple::holds::Chosen;
use crate::planner::ripple::workload::Item;

const MAX_OFFERS: usize = 20_000_000;

/// Choose slots within each cache's room, so that the clients' best offers add up to the most.
pub(crate) struct Problem {
    /// By node.
    pub(super) room: Vec<u64>,
    pub(super) slots: Vec<Slot>,
    pub(super) clients: Vec<Client>,
    /// The slots of each node.
    pub(super) by_cache: Vec<Vec<usize>>,
    pub(super) offers: usize,
    /// Whether any client is [ranked](Self::rank).
    pub(super) ranked: bool,
}

/// The choice to hold one item in one cache.
pub(super) struct Slot {
    item: usize,
    pub(super) cache: usize,
    pub(super) bytes: u64,
    /// The clients that it could serve, each with the gain.
    pub(super) serves: Vec<(usize, f64)>,
}

/// The requests of one edge for one item.
#[derive(Default)]
pub(super) struct Client {
    /// The slots that could serve it, by falling gain.
    pub(super) offers: Vec<(usize, f64)>,
    /// Its neighbours under the popularity rule, the more popular and the less.
    pub(super) above: Option<usize>,
    below: Option<usize>,
}

impl Client {
    pub(super) fn top_gain(&self) -> f64 {
        self.offers.first().map_or(0.0, |offer| offer.1)
    }

    /// The place of its best offer that is held.
    pub(super) fn place(&self, held: &[bool]) -> Option<usize> {
        self.offers.iter().position(|offer| held[offer.0])
    }

    pub(super) fn gain(&self, held: &[bool]) -> f64 {
        self.place(held).map_or(0.0, |place| self.offers[place].1)
    }
}

impl Problem {
    pub(crate) fn new(room: Vec<u64>) -> Self {
        Self {
            by_cache: vec![Vec::new(); room.len()],
            room,
            slots: Vec::new(),
            clients: Vec::new(),
            offers: 0,
            ranked: false,
        }
    }

    /// Adds a client of `item`, which takes `bytes` in a cache, and gives its number. `offers` are
    /// caches with their gains, falling. The clients of one item must come together.
    pub(crate) fn add_client(
        &mut self,
        item: usize,
        bytes: u64,
        offers: impl Iterator<Item = (usize, f64)>,
    ) -> Result<usize, InputError> {
        let (number, mut client) = (self.clients.len(), Client::default());
        for (cache, gain) in offers {
            let problem = "with these links and sizes gives delays too large to work with";
            InputError::unless(gain < 1e100, "demand", problem)?;
            let slot = self.slot(item, cache, bytes);
            self.slots[slot].serves.push((number, gain));
            client.offers.push((slot, gain));
        }
        self.offers += client.offers.len();
        self.clients.push(client);
        InputError::unless(
            self.offers <= MAX_OFFERS,
            "demand",
            format_args!(
                "has rows that, times the caches that could serve each, are above the limit of \
                 {MAX_OFFERS}; leave out the rarest, or use RippleFinder"
            ),
        )?;
        Ok(number)
    }

    fn slot(&mut self, item: usize, cache: usize, bytes: u64) -> usize {
        match self.by_cache[cache].last() {
            Some(&slot) if self.slots[slot].item == item => slot,
            _ => {
                self.by_cache[cache].push(self.slots.len());
                self.slots.push(Slot {
                    item,
                    cache,
                    bytes,
                    serves: Vec::new(),
                });
                self.slots.len() - 1
            }
        }
    }

    /// Bars serving the client `below` from an earlier offer than `above`, unless `above` is not
    /// served at all (equation 4.9). Both must have an offer for every hop of one path.
    pub(crate) fn rank(&mut self, above: usize, below: usize) {
        self.clients[above].below = Some(below);
        self.clients[below].above = Some(above);
        self.ranked = true;
    }

    /// If `client` is served out of rank: the slot that serves it, and that of the one above.
    pub(super) fn misranked(&self, client: usize, held: &[bool]) -> Option<[usize; 2]> {
        let below = &self.clients[client];
        let above = &self.clients[below.above?];
        let (near, far) = (below.place(held)?, above.place(held)?);
        (near < far).then(|| [below.offers[near].0, above.offers[far].0])
    }

    /// Whether the clients of `slot` and their neighbours are all served in rank.
    pub(super) fn in_rank(&self, slot: usize, held: &[bool]) -> bool {
        let clients = self.slots[slot].serves.iter().map(|&(client, _)| client);
        clients
            .flat_map(|client| [Some(client), self.clients[client].below])
            .flatten()
            .all(|client| self.misranked(client, held).is_none())
    }

    pub(super) fn gain(&self, held: &[bool]) -> f64 {
        self.clients.iter().map(|client| client.gain(held)).sum()
    }

    /// What `slot` gains beyond the other slots that are held.
    pub(super) fn worth(&self, slot: usize, held: &[bool]) -> f64 {
        let beyond = |&(client, gain): &(usize, f64)| {
            let mut offers = self.clients[client].offers.iter();
            let other = offers.find(|offer| held[offer.0] && offer.0 != slot);
            (gain - other.map_or(0.0, |offer| offer.1)).max(0.0)
        };
        self.slots[slot].serves.iter().map(beyond).sum()
    }

    /// The bytes that `held` takes in `cache`.
    pub(super) fn used(&self, cache: usize, held: &[bool]) -> u64 {
        let slots = self.by_cache[cache].iter().filter(|&&slot| held[slot]);
        slots.map(|&slot| self.slots[slot].bytes).sum()
    }

    /// The caches that hold each of `items` items.
    pub(crate) fn holders(&self, held: &[bool], items: usize) -> Vec<Vec<usize>> {
        let mut holders = vec![Vec::new(); items];
        for (slot, _) in self.slots.iter().zip(held).filter(|(_, held)| **held) {
            holders[slot.item].push(slot.cache);
        }
        holders
    }

    /// What each node holds of `items`, the most worth per byte first.
    pub(crate) fn chosen(&self, held: &[bool], items: &[Item]) -> Vec<Chosen> {
        let choose = |slots: &Vec<usize>| {
            let density = |slot: usize| self.worth(slot, held) / self.slots[slot].bytes as f64;
            let kept = slots.iter().filter(|&&slot| held[slot]);
            let mut kept: Vec<_> = kept.map(|&slot| (density(slot), slot)).collect();
            kept.sort_by(|a, b| b.0.total_cmp(&a.0));
            let items = kept.iter().map(|&(_, slot)| &items[self.slots[slot].item]);
            items.map(|item| (item.segment, item.bytes)).collect()
        };
        self.by_cache.iter().map(choose).collect()
    }
}
