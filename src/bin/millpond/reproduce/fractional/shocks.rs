//! Section 6.4: new videos and lost caches, while viewers come and go and choke their neighbours.

use millpond::planner::fractional::{Choking, Overlay};

use super::world::{World, ZIPF_EXPONENT, load};
use crate::Result;
use crate::report::{Chart, Estimate};
use crate::reproduce::claim::{Check, Claim, Verdict};
use crate::reproduce::{Args, parallel};

/// Rounds before the shock, and again after it.
const ROUNDS: usize = 25;
/// A round stands for a minute of a 20-minute video.
const ROUNDS_WATCHED: usize = 20;
/// A rise in origin load of fewer points is negligible.
const NEGLIGIBLE_POINTS: f64 = 5.0;
/// Within so many points, the load is as it was before.
const SETTLED_POINTS: f64 = 1.0;

/// The origin load in percent at the start of each round, when its newcomers have just arrived.
struct Course(Vec<f64>);

impl Course {
    fn run(
        (shrink, seed): (usize, u64),
        (upload_factor, storage_factor): (f64, usize),
        shock: fn(&mut World),
    ) -> Result<Self> {
        let mut world = World::large(shrink, ZIPF_EXPONENT, seed)?;
        world
            .uploads
            .iter_mut()
            .for_each(|upload| *upload *= upload_factor);
        world.storage *= storage_factor;
        let mut choking = Choking::default();
        choking.seed = !seed;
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
}

/// One shock, with each seed.
struct Courses {
    courses: Vec<Course>,
    shrink: usize,
}

impl Courses {
    fn run(args: &Args, factors: (f64, usize), shock: fn(&mut World)) -> Result<Self> {
        let shrink = if args.full { 1 } else { 10 };
        let run = |&seed: &u64| Course::run((shrink, seed), factors, shock);
        let courses = parallel::map("shocks", args.seeds(4), run)?;
        Ok(Self { courses, shrink })
    }

    /// A `figure` of the summaries.
    fn of(&self, figure: impl Fn([f64; 3]) -> f64) -> Estimate {
        Estimate::of(self.courses.iter().map(|course| figure(course.summary())))
    }

    fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        let mean = |round| Estimate::of(self.courses.iter().map(|it| it.0[round])).mean;
        (0..2 * ROUNDS).map(move |round| (round as f64, mean(round)))
    }

    fn jump(&self) -> Estimate {
        self.of(|[before, peak, _]| peak - before)
    }

    fn remainder(&self) -> Estimate {
        self.of(|[before, _, after]| after - before)
    }

    fn claim(&self, claim: &str, paper: &str, check: Check) -> Claim {
        let measured = format!(
            "{:.1}% before; {:.1} points more at worst, and {:.1} at the end",
            self.of(|[before, ..]| before),
            self.jump(),
            self.remainder()
        );
        Claim::new(claim, paper, measured, check).assuming(format!(
            "Zipf {ZIPF_EXPONENT}; 1/{} of the paper's size; {ROUNDS} rounds to recover, in each \
             of which 1/{ROUNDS_WATCHED} of the viewers are replaced",
            self.shrink
        ))
    }
}

pub(super) fn new_videos(args: &Args) -> Result<Vec<Claim>> {
    let courses = Courses::run(args, (1.0, 1), |world| {
        let videos = world.ranking.len();
        world.ranking.splice(..0, videos..videos + videos / 10);
        world.ranking.truncate(videos);
    })?;
    let mut chart = Chart::new("New videos at round 25", "rounds", "origin load (%)");
    chart.line("fractional", courses.points());
    args.plot("fractional-new-videos", &chart)?;
    Ok(vec![courses.claim(
        "A tenth of the videos are replaced by new, most popular ones: origin load",
        "a negligible jump, then as before",
        Check::all(
            format!(
                "under {NEGLIGIBLE_POINTS} points more at worst, and {SETTLED_POINTS} at the end"
            ),
            [
                Verdict::below(courses.jump(), NEGLIGIBLE_POINTS),
                Verdict::below(courses.remainder(), SETTLED_POINTS),
            ],
        ),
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
        let courses = Courses::run(args, factors, World::lose_half)?;
        chart.line(spare, courses.points());
        let left = courses.of(|[before, peak, after]| (after - before) / (peak - before));
        claims.push(courses.claim(
            &format!(
                "After half the caches fail, the rest win back most of the loss, with {spare}"
            ),
            "origin load jumps to 50%, then recovers",
            Check::all(
                "under half of the jump is left at the end",
                [Verdict::below(left, 0.5)],
            ),
        ));
    }
    args.plot("fractional-lost-caches", &chart)?;
    Ok(claims)
}
