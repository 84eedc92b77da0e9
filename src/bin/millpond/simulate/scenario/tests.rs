use super::*;
use crate::simulate::world::Setting;

fn refusal(text: &str, changes: &[&str]) -> String {
    let setting = Draft::parse(text).and_then(|draft| Setting::new(draft.with(changes)?));
    setting.err().expect("a refusal").to_string()
}

#[test]
fn every_built_in_scenario_has_the_routers_of_its_table() {
    for ((name, _), routers) in BUILT_IN.into_iter().zip([16, 42, 20, 16, 16]) {
        let scenario = Draft::open(name.as_ref()).unwrap().with(&[""; 0]).unwrap();
        let setting = Setting::new(scenario).unwrap();
        assert_eq!(setting.world(1).unwrap().network.routers, routers, "{name}");
    }
}

#[test]
fn letter_case_does_not_matter_and_a_change_replaces_its_alternatives() {
    let draft = Draft::parse("[Network]\nFANOUT = 3\n[Viewers]\nPlayer = \"Buffer\"").unwrap();
    let scenario = draft
        .with(&["network.routers=9", "caches.total=2 GiB"])
        .unwrap();
    assert_eq!(
        (scenario.network.fanout, scenario.network.routers),
        (None, Some(9))
    );
    assert_eq!(scenario.viewers.player, PlayerKind::Buffer);
    assert_eq!(scenario.caches.total.unwrap().0, 2 << 30);
}

#[test]
fn a_change_takes_a_list_with_or_without_brackets() {
    for change in ["videos.kbps=400,1000", "videos.kbps = [400, 1000]"] {
        let scenario = Draft::default().with(&[change]).unwrap();
        assert_eq!(scenario.videos.kbps, Some(vec![400, 1000]));
    }
}

#[test]
fn a_refusal_names_its_cause() {
    for (text, cause) in [
        ("version = 2", "format version 2"),
        ("[videos]\nzipff = 1", "videos.zipff: unknown field"),
        ("[videos]\nzipf = nan", "videos.zipf is NaN"),
        ("[videos]\nzipf = 0,8", "in `zipf = 0,8`"),
        (
            "[videos]\nsegments = 70000",
            "a whole number from 0 to 65535",
        ),
        ("[videos]\nreleases = 2", "needs videos.release_seconds"),
        ("[videos]\nrelease_seconds = 0", "release_seconds is 0"),
        ("[videos]\nkbps = []", "number of bitrates is 0"),
        ("[videos]\nkbps = [5, 5]", "5 kbit/s is given twice"),
        ("[videos]\nkbps = [4000000000]", "size of a segment"),
        ("[caches]\nshare = 1\ntotal = 5", "exclude each other"),
        (
            "[caches]\ntotal = \"900 TB\"",
            "segments that fit the caches",
        ),
        ("[network]\norigins = 2", "a tree has one origin"),
        ("[network]\nfanout = []", "routers in the tree is 0"),
        (
            "[viewers]\nlast_mile_steps = [[5, 0]]",
            "viewers.last_mile_steps",
        ),
        (
            "[run]\nsetups = [\"lru\", \"arc\"]",
            "\"arc\" is not a set-up",
        ),
    ] {
        let error = refusal(text, &[]);
        assert!(error.contains(cause), "{text}: {error}");
    }
    assert!(refusal("version = 1", &["zipf=1"]).contains("table.field=value"));
}
