//! Viewer groups, edge clusters, and what each side prefers.

use super::place::{Choice, Neighbourhoods, Place};
use crate::planner::InputError;

#[derive(Clone, Debug)]
pub(super) enum Lists {
    Given(Vec<Vec<Choice>>),
    ByPlace(Box<Neighbourhoods>),
}

/// Viewer groups with a demand and edge clusters with a capacity, both counted from 0.
///
/// An allocation gives each group one cluster or none. A group and a cluster are a *blocking pair*
/// if the group prefers that cluster to what it has, and would fit there beside the members whom
/// the cluster ranks higher. With unequal demands every allocation may have such a pair.
///
/// ```
/// use millpond::planner::plver::Market;
///
/// let groups = [vec![0], vec![0], vec![0]];
/// let market = Market::new(vec![3, 1, 2], vec![3], &groups, &[vec![2, 0, 1]])?;
/// let allocation = market.isoa();
/// assert_eq!(allocation, [None, None, Some(0)]);
/// assert_eq!(market.blocking_pairs(&allocation).collect::<Vec<_>>(), [(1, 0)]);
/// assert_eq!(market.repair(&allocation), [None, Some(0), Some(0)]);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Market {
    pub(super) demand: Vec<u64>,
    pub(super) capacity: Vec<u64>,
    lists: Lists,
}

impl Market {
    /// A market with each group's list of clusters and each cluster's list of groups, best first.
    /// A pair can be matched only if each lists the other.
    ///
    /// # Errors
    ///
    /// If a side lacks one list for each member, or a list has an unknown or repeated number.
    pub fn new(
        demand: Vec<u64>,
        capacity: Vec<u64>,
        group_lists: &[Vec<usize>],
        cluster_lists: &[Vec<usize>],
    ) -> Result<Self, InputError> {
        check_lists("group_lists", group_lists, demand.len(), capacity.len())?;
        check_lists("cluster_lists", cluster_lists, capacity.len(), demand.len())?;
        // By group, then by rising cluster.
        let mut ranks = vec![Vec::new(); demand.len()];
        for (cluster, list) in cluster_lists.iter().enumerate() {
            for (rank, &group) in (0..).zip(list) {
                ranks[group].push(Choice { cluster, rank });
            }
        }
        let mutual = |(list, ranks): (&Vec<usize>, &Vec<Choice>)| {
            let found = |cluster| ranks.binary_search_by_key(cluster, |it| it.cluster).ok();
            list.iter().filter_map(found).map(|at| ranks[at]).collect()
        };
        let lists = Lists::Given(group_lists.iter().zip(&ranks).map(mutual).collect());
        Ok(Self {
            demand,
            capacity,
            lists,
        })
    }

    /// A market of `groups` with their demands and `clusters` with their capacities, in which both
    /// sides prefer a lower [`Place::level`], and then whoever comes first.
    pub fn by_place<'a>(
        groups: impl IntoIterator<Item = (&'a Place, u64)>,
        clusters: impl IntoIterator<Item = (&'a Place, u64)>,
    ) -> Self {
        let (groups, demand): (Vec<_>, _) = groups.into_iter().unzip();
        let (clusters, capacity): (Vec<_>, _) = clusters.into_iter().unzip();
        Self {
            demand,
            capacity,
            lists: Lists::ByPlace(Box::new(Neighbourhoods::new(&groups, &clusters))),
        }
    }

    /// The clusters that `group` can be matched with, best first.
    pub(super) fn choices(&self, group: usize) -> Box<dyn Iterator<Item = Choice> + '_> {
        match &self.lists {
            Lists::Given(lists) => Box::new(lists[group].iter().copied()),
            Lists::ByPlace(places) => Box::new(places.choices(group)),
        }
    }
}

fn check_lists(
    field: &str,
    lists: &[Vec<usize>],
    members: usize,
    others: usize,
) -> Result<(), InputError> {
    if lists.len() != members {
        let problem = format!("has {} lists, but needs {members}", lists.len());
        return Err(InputError::new(field, problem));
    }
    let mut listed_by = vec![usize::MAX; others];
    for (at, list) in lists.iter().enumerate() {
        for &other in list {
            let problem = match listed_by.get_mut(other) {
                None => format!("lists {other}, which is unknown"),
                Some(by) if *by == at => format!("lists {other} twice"),
                Some(by) => {
                    *by = at;
                    continue;
                }
            };
            return Err(InputError::new(format!("{field}[{at}]"), problem));
        }
    }
    Ok(())
}
