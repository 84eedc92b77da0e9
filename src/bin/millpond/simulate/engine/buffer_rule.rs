//! BBA-0, from Huang and others, "A Buffer-Based Approach to Rate Adaptation".

/// The rank to ask for after `rank`, with the buffer `filled` from 0 to 1.
///
/// The rate rises from the lowest at a quarter full to the highest at nine tenths, and a player
/// keeps its rank until that rate passes a neighbouring one.
pub(super) fn by_buffer(kbps: &[u32], rank: usize, filled: f64) -> usize {
    const RESERVOIR: f64 = 0.25;
    const FULL: f64 = 0.9;
    let top = kbps.len() - 1;
    if filled <= RESERVOIR {
        return 0;
    }
    if filled >= FULL {
        return top;
    }
    let slope = f64::from(kbps[top] - kbps[0]) / (FULL - RESERVOIR);
    let wanted = f64::from(kbps[0]) + slope * (filled - RESERVOIR);
    let below = kbps.partition_point(|&rate| f64::from(rate) <= wanted) - 1;
    rank.clamp(below, (below + 1).min(top))
}

#[cfg(test)]
mod tests {
    use super::*;

    const KBPS: [u32; 4] = [1000, 2500, 5000, 8000];

    #[test]
    fn the_buffer_rule_sticks_between_neighbouring_rates() {
        // Half full stands for 3,692 kbit/s.
        assert_eq!(
            [0, 1, 2, 3].map(|rank| by_buffer(&KBPS, rank, 0.5)),
            [1, 1, 2, 2]
        );
        assert_eq!(
            (by_buffer(&KBPS, 3, 0.2), by_buffer(&KBPS, 0, 0.95)),
            (0, 3)
        );
    }
}
