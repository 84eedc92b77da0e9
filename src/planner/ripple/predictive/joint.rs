//! The joint action with the highest sum of values (section 5.3.3), from sparse tables.

use std::collections::BTreeMap;

const MAX_SUM_ROUNDS: usize = 50;
const SETTLED: f64 = 1e-9;

/// One agent's say in the choice. In a list of agents, each comes after its parent.
#[derive(Debug)]
pub struct Stake<'a> {
    pub parent: Option<usize>,
    /// The actions open to it, of which a tie goes to the first. There is at least one.
    pub legal: Vec<u8>,
    /// Values, none below 0, for the actions of its ancestors from the root down and then its own.
    /// Whatever is not listed is worth 0.
    pub values: Vec<(&'a [u8], f64)>,
}

impl Stake<'_> {
    fn best(&self, value: impl Fn(u8) -> f64) -> (u8, f64) {
        let options = self.legal.iter().map(|&action| (action, value(action)));
        let best = options.reduce(|best, next| if next.1 > best.1 { next } else { best });
        best.unwrap_or_default()
    }
}

/// The ancestors of `agent` from the root down, and then itself.
pub fn lineage(agent: usize, parent: impl Fn(usize) -> Option<usize>) -> Vec<usize> {
    let mut agents: Vec<usize> = std::iter::successors(Some(agent), |&a| parent(a)).collect();
    agents.reverse();
    agents
}

/// The exact optimum: from the leaves up, each agent tells its parent the best that it can do for
/// each choice of its ancestors; then they choose from the root down.
pub fn eliminate(stakes: &[Stake]) -> Vec<u8> {
    // By agent, then the ancestors' actions, then its own.
    let mut tables = vec![BTreeMap::<&[u8], BTreeMap<u8, f64>>::new(); stakes.len()];
    let mut answers = vec![Vec::new(); stakes.len()];
    let best = |stake: &Stake, row: Option<&BTreeMap<u8, f64>>| {
        stake.best(|action| *row.and_then(|row| row.get(&action)).unwrap_or(&0.0))
    };
    for (agent, stake) in stakes.iter().enumerate().rev() {
        for &(actions, value) in stake.values.iter().chain(&answers[agent]) {
            if let Some((&own, above)) = actions.split_last() {
                let row = tables[agent].entry(above).or_default();
                *row.entry(own).or_default() += value;
            }
        }
        if let Some(parent) = stake.parent {
            let rows = tables[agent].iter();
            answers[parent].extend(rows.map(|(&above, row)| (above, best(stake, Some(row)).1)));
        }
    }
    let mut lines: Vec<Vec<u8>> = Vec::new();
    for (stake, table) in stakes.iter().zip(&tables) {
        let mut line = stake.parent.map_or(Vec::new(), |p| lines[p].clone());
        line.push(best(stake, table.get(&line[..])).0);
        lines.push(line);
    }
    lines.iter().map(|line| line[line.len() - 1]).collect()
}

/// A number for each action.
type Message = Vec<f64>;

/// The choice of max-sum (equations 5.5 and 5.6), which past two levels may miss the optimum.
pub fn max_sum(stakes: &[Stake]) -> Vec<u8> {
    let legal = stakes.iter().flat_map(|stake| &stake.legal);
    let zeros = vec![0.0; legal.max().map_or(0, |&most| usize::from(most)) + 1];
    let scopes: Vec<Vec<usize>> = (0..stakes.len())
        .map(|agent| lineage(agent, |agent| stakes[agent].parent))
        .collect();
    // By table, then the agent's place in its scope.
    let mut to_tables: Vec<Vec<Message>> = (scopes.iter())
        .map(|scope| scope.iter().map(|&a| centred(&stakes[a], &zeros)).collect())
        .collect();
    let mut beliefs = Vec::new();
    for _ in 0..MAX_SUM_ROUNDS {
        let replies: Vec<Vec<Message>> = (stakes.iter().zip(&to_tables))
            .map(|(stake, heard)| (0..heard.len()).map(|p| reply(stake, heard, p)).collect())
            .collect();
        beliefs = vec![zeros.clone(); stakes.len()];
        let links = || scopes.iter().flatten().zip(replies.iter().flatten());
        for (&agent, reply) in links() {
            (beliefs[agent].iter_mut().zip(reply)).for_each(|(sum, value)| *sum += value);
        }
        let mut moved = false;
        for ((&agent, reply), sent) in links().zip(to_tables.iter_mut().flatten()) {
            let others: Message = beliefs[agent]
                .iter()
                .zip(reply)
                .map(|(z, r)| z - r)
                .collect();
            let message = centred(&stakes[agent], &others);
            moved |= (message.iter().zip(&*sent)).any(|(new, old)| (new - old).abs() > SETTLED);
            *sent = message;
        }
        if !moved {
            break;
        }
    }
    let choose = |(stake, belief): (&Stake, &Message)| stake.best(|a| belief[usize::from(a)]).0;
    stakes.iter().zip(&beliefs).map(choose).collect()
}

/// `values` shifted to sum to 0 over the legal actions, with the others ruled out.
fn centred(stake: &Stake, values: &[f64]) -> Message {
    let legal = || stake.legal.iter().map(|&action| usize::from(action));
    let mean = legal().map(|action| values[action]).sum::<f64>() / legal().len() as f64;
    let mut message = vec![f64::NEG_INFINITY; values.len()];
    legal().for_each(|action| message[action] = values[action] - mean);
    message
}

/// Equation 5.6: what the table of `stake` tells the agent at `place` in its scope.
fn reply(stake: &Stake, heard: &[Message], place: usize) -> Message {
    let others = || heard.iter().enumerate().filter(|&(p, _)| p != place);
    // No value is below 0, so the unlisted combinations can be counted as if all were unlisted.
    let top = |message: &Message| message.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let unlisted = others().map(|(_, message)| top(message)).sum();
    let mut reply: Message = vec![unlisted; heard[place].len()];
    for &(actions, value) in &stake.values {
        let said = |(p, message): (usize, &Message)| message.get(usize::from(actions[p])).copied();
        let sum: Option<f64> = others().map(said).sum();
        if let (Some(sum), Some(best)) = (sum, reply.get_mut(usize::from(actions[place]))) {
            *best = best.max(value + sum);
        }
    }
    reply
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The sum of the tables, for every joint action of a tree with sparse random tables.
    fn check(parents: &[Option<usize>], choose: fn(&[Stake]) -> Vec<u8>) {
        let digits = |n: usize, count| (0..count).map(move |i| (n / 3usize.pow(i) % 3) as u8);
        for seed in 0..50 {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
            let scope = |agent| lineage(agent, |agent| parents[agent]);
            let mut table = |agent| -> BTreeMap<Vec<u8>, f64> {
                let depth = scope(agent).len() as u32;
                let entry = |_| {
                    (
                        digits(rng.random_range(0..81), depth).collect(),
                        rng.random(),
                    )
                };
                (0..4).map(entry).collect()
            };
            let tables: Vec<_> = (0..parents.len()).map(&mut table).collect();
            let stake = |agent: usize| Stake {
                parent: parents[agent],
                legal: if agent == 1 {
                    vec![0, 2]
                } else {
                    vec![0, 1, 2]
                },
                values: tables[agent].iter().map(|(k, &v)| (&k[..], v)).collect(),
            };
            let total = |actions: &[u8]| -> f64 {
                let key = |agent| scope(agent).iter().map(|&a| actions[a]).collect::<Vec<_>>();
                (0..parents.len())
                    .filter_map(|a| tables[a].get(&key(a)))
                    .sum()
            };
            let agents = parents.len() as u32;
            let joint = (0..3usize.pow(agents)).map(|n| digits(n, agents).collect::<Vec<_>>());
            let best = joint
                .filter(|a| a[1] != 1)
                .map(|a| total(&a))
                .fold(0.0, f64::max);
            let chosen = choose(&(0..parents.len()).map(stake).collect::<Vec<_>>());
            assert!(
                chosen[1] != 1 && (total(&chosen) - best).abs() < 1e-9,
                "seed {seed}"
            );
        }
    }

    #[test]
    fn elimination_is_exact_on_sparse_tables() {
        check(&[None, Some(0), Some(1), Some(1), Some(2)], eliminate);
    }

    #[test]
    fn max_sum_is_exact_on_two_agents() {
        check(&[None, Some(0)], max_sum);
    }
}
