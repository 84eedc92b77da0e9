//! Allocating groups to clusters: ISOA, the greedy baseline, and the repair of blocking pairs.

use std::collections::BTreeSet;

use super::market::Market;
use super::place::Choice;

const REPAIR_ROUNDS: usize = 32;

impl Market {
    /// Integral stable one-to-multiple allocation. It ends, and no cluster is over capacity.
    ///
    /// The lowest-numbered free group proposes to the head of its list. The cluster walks its
    /// members and the proposer in its own order, and keeps each that still fits. A refused
    /// proposer strikes the cluster off its list; an evicted member proposes to it again.
    pub fn isoa(&self) -> Vec<Option<usize>> {
        let mut seats = Seats::empty(self);
        let groups = 0..self.demand.len();
        let mut lists: Vec<_> = (groups.clone().map(|it| self.choices(it).peekable())).collect();
        let mut free: BTreeSet<usize> = groups.collect();
        while let Some(group) = free.pop_first() {
            let list = &mut lists[group];
            while list.next_if(|&head| !seats.admits(group, head)).is_some() {}
            if let Some(&head) = list.peek() {
                free.extend(seats.seat(group, head));
            }
        }
        seats.cluster_of
    }

    /// The baseline: each group in turn takes its best cluster that has room. None is evicted.
    pub fn greedy(&self) -> Vec<Option<usize>> {
        let mut room = self.capacity.clone();
        let take = |(group, &demand): (usize, &u64)| {
            let mut clusters = self.choices(group).map(|choice| choice.cluster);
            let cluster = clusters.find(|&cluster| room[cluster] >= demand)?;
            room[cluster] -= demand;
            Some(cluster)
        };
        self.demand.iter().enumerate().map(take).collect()
    }

    /// The blocking pairs of `allocation` as (group, cluster), by group and then by its preference.
    /// A group with no entry, or with a cluster that is not on its list, counts as unallocated.
    pub fn blocking_pairs(
        &self,
        allocation: &[Option<usize>],
    ) -> impl Iterator<Item = (usize, usize)> + use<'_> {
        let seats = Seats::of(self, allocation);
        (0..self.demand.len()).flat_map(move |group| {
            let pairs = seats.better(group).map(|choice| (group, choice.cluster));
            pairs.collect::<Vec<_>>()
        })
    }

    /// An allocation with no more blocking pairs than the feasible `allocation`, and mostly none.
    ///
    /// In each round every group moves to the best cluster that it blocks with, and so does
    /// whoever that evicts. This can cycle, so the best of at most 32 rounds is returned.
    pub fn repair(&self, allocation: &[Option<usize>]) -> Vec<Option<usize>> {
        let mut seats = Seats::of(self, allocation);
        let mut best = (seats.blocking(), seats.cluster_of.clone());
        let groups = self.demand.len();
        for round in 0..REPAIR_ROUNDS {
            if best.0 == 0 {
                break;
            }
            // Starting elsewhere each round breaks most cycles.
            for turn in 0..groups {
                seats.improve((turn + round * groups / REPAIR_ROUNDS) % groups);
            }
            let blocking = seats.blocking();
            if blocking < best.0 {
                best = (blocking, seats.cluster_of.clone());
            }
        }
        best.1
    }
}

struct Seats<'a> {
    market: &'a Market,
    cluster_of: Vec<Option<usize>>,
    /// Each cluster's members as (rank, group), best first.
    members: Vec<Vec<(u64, usize)>>,
}

impl<'a> Seats<'a> {
    fn empty(market: &'a Market) -> Self {
        Self {
            market,
            cluster_of: vec![None; market.demand.len()],
            members: vec![Vec::new(); market.capacity.len()],
        }
    }

    fn of(market: &'a Market, allocation: &[Option<usize>]) -> Self {
        let mut seats = Self::empty(market);
        for (group, cluster) in allocation.iter().enumerate().take(market.demand.len()) {
            let listed = |cluster| market.choices(group).find(|it| it.cluster == cluster);
            if let Some(Choice { cluster, rank }) = cluster.and_then(listed) {
                seats.cluster_of[group] = Some(cluster);
                seats.members[cluster].push((rank, group));
            }
        }
        seats.members.iter_mut().for_each(|it| it.sort_unstable());
        seats
    }

    /// Whether `group` fits beside the members who rank above it.
    fn admits(&self, group: usize, choice: Choice) -> bool {
        let Market {
            demand, capacity, ..
        } = self.market;
        let members = self.members[choice.cluster].iter();
        let above = members.take_while(|member| member.0 < choice.rank);
        std::iter::once(group)
            .chain(above.map(|member| member.1))
            .try_fold(capacity[choice.cluster], |room, it| {
                room.checked_sub(demand[it])
            })
            .is_some()
    }

    /// Moves `group` to a cluster that admits it, and returns those who no longer fit there.
    fn seat(&mut self, group: usize, Choice { cluster, rank }: Choice) -> Vec<usize> {
        if let Some(before) = self.cluster_of[group].replace(cluster) {
            self.members[before].retain(|member| member.1 != group);
        }
        let members = &mut self.members[cluster];
        members.insert(members.partition_point(|it| it.0 < rank), (rank, group));
        let (mut room, mut evicted) = (self.market.capacity[cluster], Vec::new());
        members.retain(|&(_, member)| {
            let left = room.checked_sub(self.market.demand[member]);
            room = left.unwrap_or(room);
            if left.is_none() {
                self.cluster_of[member] = None;
                evicted.push(member);
            }
            left.is_some()
        });
        evicted
    }

    /// The clusters that `group` blocks with, best first.
    fn better(&self, group: usize) -> impl Iterator<Item = Choice> {
        (self.market.choices(group))
            .take_while(move |choice| Some(choice.cluster) != self.cluster_of[group])
            .filter(move |&choice| self.admits(group, choice))
    }

    fn blocking(&self) -> usize {
        let groups = 0..self.cluster_of.len();
        groups.map(|group| self.better(group).count()).sum()
    }

    /// Ends because the evicted leave no seat behind: each of their moves improves one cluster's
    /// members by its own order and changes no other's.
    fn improve(&mut self, group: usize) {
        let mut moving = vec![group];
        while let Some(group) = moving.pop() {
            let best = self.better(group).next();
            if let Some(choice) = best {
                moving.extend(self.seat(group, choice).into_iter().rev());
            }
        }
    }
}
