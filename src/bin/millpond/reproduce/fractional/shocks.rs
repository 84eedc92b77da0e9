//! Section 6.4: new videos and lost caches, while viewers come and go and choke their neighbours.

use millpond::planner::fractional::{Choking, Overlay};

use super::world::World;
use super::{Args, Claim, load};
use crate::Result;
use crate::report::{Chart, Estimate};

/// Rounds before the shock, and again after it.
const ROUNDS: usize = 25;
/// A round stands for a minute of a 20-minute video.
const ROUNDS_WATCHED: usize = 20;

/// The origin load in percent at the start of each round, when its newcomers have just arrived.
struct Course(Vec<f64>);

impl Course {
    fn run(
        args: &Args,
        (upload_factor, storage_factor): (f64, usize),
        shock: fn(&mut World),
    ) -> Result<Self> {
        let mut world = World::large(if args.full { 1 } else { 10 }, args.seed)?;
        world
            .uploads
            .iter_mut()
            .for_each(|upload| *upload *= upload_factor);
        world.storage *= storage_factor;
        let mut choking = Choking::default();
        choking.seed = !args.seed;
        let mut overlay = Overlay::new(world.problem(), choking)?;
        let mut loads = Vec::new();
        for round in 0..2 * ROUNDS {
            if round == ROUNDS {
                shock(&mut world);
            }
            world.turn_over(round, ROUNDS_WATCHED);
            overlay.change(world.problem())?;
            loads.push(load(
                overlay.allocation().served(),
                overlay.problem().demand(),
            ));
            overlay.round();
            world.adopt(overlay.problem());
        }
        Ok(Self(loads))
    }

    /// The mean of the five rounds before the shock, the highest after it, and the last five's mean.
    fn summary(&self) -> [f64; 3] {
        let (before, after) = self.0.split_at(ROUNDS);
        let settled = |loads: &[f64]| Estimate::of(loads[ROUNDS - 5..].iter().copied()).mean;
        [
            settled(before),
            after.iter().copied().fold(0.0, f64::max),
            settled(after),
        ]
    }

    fn describe(&self) -> String {
        let [before, peak, after] = self.summary();
        format!("{before:.1}% before, {peak:.1}% at worst, {after:.1}% at the end")
    }

    fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        (0..).map(f64::from).zip(self.0.iter().copied())
    }
}

pub(super) fn new_videos(args: &Args) -> Result<Vec<Claim>> {
    let course = Course::run(args, (1.0, 1), |world| {
        let videos = world.ranking.len();
        world.ranking.splice(..0, videos..videos + videos / 10);
        world.ranking.truncate(videos);
    })?;
    let mut chart = Chart::new("New videos at round 25", "rounds", "origin load (%)");
    chart.line("fractional", course.points());
    args.plot("fractional-new-videos", &chart)?;
    let [before, peak, after] = course.summary();
    Ok(vec![Claim::new(
        "A tenth of the videos are replaced by new, most popular ones: origin load",
        "a negligible jump, then as before",
        course.describe(),
        peak < before + 5.0 && after < before + 1.0,
    )])
}

pub(super) fn lost_caches(args: &Args) -> Result<Vec<Claim>> {
    let mut chart = Chart::new(
        "Half the caches fail at round 25",
        "rounds",
        "origin load (%)",
    );
    let mut claims = Vec::new();
    for (spare, factors) in [
        ("nothing to spare", (1.0, 1)),
        ("twice the upload", (2.0, 1)),
        ("twice the upload, 4 times the storage", (2.0, 4)),
    ] {
        let course = Course::run(args, factors, World::lose_half)?;
        chart.line(spare, course.points());
        let [before, peak, after] = course.summary();
        claims.push(Claim::new(
            format!("After half the caches fail, the rest win back most of the loss, with {spare}"),
            "origin load jumps to 50%, then recovers",
            course.describe(),
            after - before < (peak - before) / 2.0,
        ));
    }
    args.plot("fractional-lost-caches", &chart)?;
    Ok(claims)
}
