//! The bitrate and the track that most requests for a stream claim it to have.
//!
//! A stream is the segments of one rendition. Every request votes, with its CMCD or for having
//! none, and all are placed by the outcome. So one request never decides where its own response is
//! stored, and a claim has no bearing on any other stream.

use std::sync::OnceLock;

use parking_lot::Mutex;

use super::place::Lane;

const SETS: usize = 4096;
const WAYS: usize = 4;

#[derive(Clone, Copy, Default)]
struct Poll {
    stream: u64,
    winner: Option<Lane>,
    /// The votes by which the winner is ahead.
    lead: u32,
    votes: u32,
}

/// Takes no memory until a first claim, and 512 KiB at most.
#[derive(Default)]
pub(super) struct Hints(OnceLock<Box<[Mutex<[Poll; WAYS]>]>>);

impl Hints {
    /// Counts a request for the stream with the hash `stream`, and returns the claim that leads.
    pub(super) fn vote(&self, stream: u64, claim: Option<Lane>) -> Option<Lane> {
        let sets = match claim {
            Some(_) => (self.0).get_or_init(|| (0..SETS).map(|_| Mutex::default()).collect()),
            None => self.0.get()?,
        };
        let mut polls = sets[stream as usize % SETS].lock();
        let Some(poll) = polls.iter_mut().find(|poll| poll.stream == stream) else {
            let winner = Some(claim?);
            // Streams that have ended give way in time, and a flood of new ones takes one place.
            polls
                .iter_mut()
                .for_each(|poll| poll.votes = poll.votes.saturating_sub(1));
            *polls.iter_mut().min_by_key(|poll| poll.votes)? = Poll {
                stream,
                winner,
                lead: 1,
                votes: 1,
            };
            return winner;
        };
        poll.votes = poll.votes.saturating_add(1);
        match poll.lead {
            _ if poll.winner == claim => poll.lead = poll.lead.saturating_add(1),
            // Each change takes as many votes as came before it, so the outcome cannot flap.
            0 | 1 => (poll.winner, poll.lead) = (claim, poll.votes),
            _ => poll.lead -= 1,
        }
        poll.winner
    }
}
