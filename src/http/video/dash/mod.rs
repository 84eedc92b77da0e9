//! DASH manifests (ISO/IEC 23009-1): periods, adaptation sets and representations.

mod addressing;
mod sidx;
mod template;
mod values;
mod xml;

use foldhash::{HashMap, HashSet};

use self::addressing::{Period, Representation, Timelines};
pub(super) use self::sidx::read_index;
use self::xml::Element;
use super::error::{MAX_RENDITIONS, ManifestError};
use super::listing::{Gatherer, Progress};
use super::names::Base;
use super::place::{Lane, Track};

pub(super) fn read(text: &str, base: &Base, gatherer: &mut Gatherer) -> Result<(), ManifestError> {
    let mpd = xml::parse(text)?;
    let live = (mpd.attribute("type")).is_some_and(|kind| kind.eq_ignore_ascii_case("dynamic"));
    gatherer.listing.live = live;
    gatherer.listing.progress = Some(Progress {
        began: mpd
            .attribute("availabilityStartTime")
            .and_then(to_the_second),
        ..Progress::default()
    });
    let base = descend(base, &mpd, gatherer)?;
    // On demand, each track's segments are counted through all the periods.
    let mut counted = HashMap::default();
    for (element, period) in mpd.children("Period").iter().zip(periods(&mpd, live)?) {
        let base = descend(&base, element, gatherer)?;
        read_period(element, period, &base, &mut counted, gatherer)?;
    }
    Ok(())
}

/// The digits of a date and time, up to its seconds.
fn to_the_second(time: &str) -> Option<u64> {
    let digits = time.chars().filter(char::is_ascii_digit).take(14);
    digits.collect::<String>().parse().ok()
}

/// The base URL inside `element`. Of several alternatives the first is used.
fn descend(base: &Base, element: &Element, gatherer: &mut Gatherer) -> Result<Base, ManifestError> {
    let reference = element.child("BaseURL").map_or("", Element::text);
    gatherer.resolve(base, reference)
}

/// When each period starts and how long it lasts, from whichever of the two the manifest gives.
fn periods(mpd: &Element, live: bool) -> Result<Vec<Period>, ManifestError> {
    let mut periods: Vec<Period> = Vec::new();
    for element in mpd.children("Period") {
        let after_the_last = periods.last().map(|p| p.start + p.seconds.unwrap_or(0.0));
        let stated = element.seconds("start")?;
        if let Some((last, start)) = periods.last_mut().zip(stated) {
            last.seconds = last.seconds.or(Some(start - last.start));
        }
        periods.push(Period {
            start: stated.or(after_the_last).unwrap_or(0.0),
            seconds: element.seconds("duration")?,
            live,
        });
    }
    let origin = periods.first().filter(|_| !live).map_or(0.0, |p| p.start);
    if let Some((last, total)) = (periods.last_mut()).zip(mpd.seconds("mediaPresentationDuration")?)
    {
        last.seconds = last.seconds.or(Some(origin + total - last.start));
    }
    Ok(periods)
}

fn read_period(
    element: &Element,
    period: Period,
    base: &Base,
    counted: &mut HashMap<Track, u64>,
    gatherer: &mut Gatherer,
) -> Result<(), ManifestError> {
    let before = counted.clone();
    let mut taken = HashSet::default();
    let mut timelines = Timelines::default();
    for set in element.children("AdaptationSet") {
        let base = descend(base, set, gatherer)?;
        let trick_mode = (set.children("EssentialProperty").iter())
            .filter_map(|property| property.attribute("schemeIdUri"))
            .any(|scheme| scheme.ends_with("/trickmode"));
        for own in set.children("Representation") {
            let track = if trick_mode {
                Track::Trick
            } else {
                track(own, set)
            };
            let lane = Lane::new(track, own.number("bandwidth")?.unwrap_or(0));
            let representation = Representation {
                levels: [own, set, element],
                base: descend(&base, own, gatherer)?,
                lane: lane.distinct(&mut taken),
                period,
                before: before.get(&track).copied().unwrap_or(0),
            };
            ManifestError::check(taken.len(), MAX_RENDITIONS, "renditions")?;
            let count = representation.gather(&mut timelines, gatherer)?;
            let total = counted.entry(track).or_default();
            *total = representation.before.saturating_add(count).max(*total);
        }
    }
    Ok(())
}

fn track(representation: &Element, set: &Element) -> Track {
    let inherited = |name| representation.attribute(name).or(set.attribute(name));
    let kind = set.attribute("contentType").or(inherited("mimeType"));
    let kind = kind.unwrap_or("").to_ascii_lowercase();
    match kind.split_once('/').unwrap_or((&kind, "")) {
        ("video", _) => Track::Video,
        ("audio", _) => Track::Audio,
        ("text", _) | (_, "ttml+xml") => Track::Text,
        ("image", _) => Track::Trick,
        _ => inherited("codecs").map_or(Track::Video, Track::of_codecs),
    }
}
