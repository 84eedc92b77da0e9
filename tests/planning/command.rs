use std::path::Path;
use std::process::Command;

use millpond::planner::{Input, Outcome};
use millpond::{Cache, Segment};
use serde_json::Value;

use crate::input::STORED;

fn plan(planner: &str, input: &[u8], more: &[&str]) -> Result<Outcome<Value>, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("input"), input).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_millpond"));
    let output = command
        .current_dir(&folder)
        .args(["plan", planner, "input"])
        .args(more)
        .output()
        .unwrap();
    assert_eq!(std::fs::read(folder.path().join("input")).unwrap(), input);
    match output.status.code() {
        Some(0) => Ok(serde_json::from_slice(&output.stdout).unwrap()),
        Some(1 | 2) => Err(String::from_utf8(output.stderr).unwrap()),
        _ => panic!("{planner} crashed: {output:?}"),
    }
}

/// The names that the command offers in place of one that it does not know.
fn planners() -> Vec<String> {
    let message = plan("?", b"", &[]).unwrap_err();
    let names = message
        .split_once("possible values: ")
        .unwrap()
        .1
        .split_once(']')
        .unwrap()
        .0;
    names.split(", ").map(String::from).collect()
}

fn assert_every_cache_applies_its_plan(planner: &str, input: &Input, outcome: &Outcome<Value>) {
    assert_eq!(outcome.plans.len(), input.caches().count(), "{planner}");
    for node in input.topology.caches() {
        let cache: Cache = Cache::builder(node.capacity.0).build().unwrap();
        let applied = cache.apply(&outcome.plans[&node.name]);
        assert!(applied.is_ok(), "{planner}, {}: {applied:?}", node.name);
    }
    let idle = outcome
        .plans
        .values()
        .all(|plan| *plan == Default::default());
    assert!(!idle, "{planner} planned nothing");
}

fn sample(planner: &str) -> String {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("samples/plan");
    std::fs::read_to_string(folder.join(format!("{planner}.toml"))).expect(planner)
}

#[test]
fn every_planner_has_a_sample_whose_plans_fit() {
    for planner in planners() {
        let text = sample(&planner);
        let outcome = plan(&planner, text.as_bytes(), &[]).unwrap();
        assert_every_cache_applies_its_plan(&planner, &toml::from_str(&text).unwrap(), &outcome);
    }
}

#[test]
fn every_planner_runs_on_names_capacities_and_demand_alone() {
    let mut input: Input = toml::from_str(&sample("stv")).unwrap();
    input.catalogue.clear();
    (input.topology.nodes.iter_mut()).for_each(|node| node.capacity.0 *= 4);
    // One video is now watched from its start, which gives the planners for VoD something to do.
    for row in input.demand.values_mut().flat_map(|d| &mut d.segments) {
        let at = row.segment;
        row.segment = Segment::new(at.video(), at.kbps(), at.index() % 99);
    }
    for planner in planners() {
        let outcome = plan(&planner, &serde_json::to_vec(&input).unwrap(), &[]).unwrap();
        assert_every_cache_applies_its_plan(&planner, &input, &outcome);
    }
}

#[test]
fn the_stored_input_gives_the_stored_outcome_however_it_was_saved() {
    let expected =
        serde_json::from_str(include_str!("../formats/planner-outcome-v1.json")).unwrap();
    let windows = format!("\u{feff}{}", STORED.replace('\n', "\r\n"));
    let wide: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [STORED.as_bytes(), windows.as_bytes(), &wide] {
        assert_eq!(plan("stv", bytes, &[]).as_ref(), Ok(&expected));
    }
}

#[test]
fn a_code_page_or_a_workbook_is_named_and_not_guessed_at() {
    let refusal = |bytes: &[u8]| plan("stv", bytes, &[]).unwrap_err();
    let cyrillic = b"[topology]\nnodes = [{ name = '\xcc\xe8\xf0', capacity = 1 }]";
    assert!(refusal(cyrillic).contains("input: line 2: is not UTF-8"));
    assert!(refusal(b"PK\x03\x04\x14\0").contains("is a zip file or a workbook"));
}

#[test]
fn a_plver_cluster_or_group_needs_a_name() {
    for (name, field) in [("seattle", "clusters[0]"), ("north-seattle", "groups[1]")] {
        let text = sample("plver").replace(&format!("name = \"{name}\""), "name = \" \"");
        let message = plan("plver", text.as_bytes(), &[]).unwrap_err();
        assert!(
            message.contains(&format!("{field}.name: is empty")),
            "{message}"
        );
    }
}

#[test]
fn a_mistake_is_named_with_its_file_line_and_field() {
    let toml = sample("stv");
    for (text, expected) in [
        (
            STORED.replace("2MB", "2 Mbit"),
            "input: line 5: topology.nodes[0].capacity: ",
        ),
        (
            STORED.replacen(": 1,", ": 2,", 1),
            "line 2: version: format version 2 is unknown",
        ),
        (
            STORED.replace("0.5", "1.5"),
            "input: settings.stv.score.alpha: ",
        ),
        (
            STORED.replace(
                "\"previous\": {",
                "\"previous\": { \"edge\": {\"version\": 1},",
            ),
            "\"edge\" is repeated",
        ),
        (format!("{STORED}}}"), "trailing characters"),
        (
            toml.replace("last = 57", "lats = 57"),
            "line 16: catalogue[1].lats: unknown field",
        ),
        (toml.replace("= 57", "= "), "line 16: "),
        (format!("a = {}", "[".repeat(100_000)), "line 1: "),
        (
            toml.replace("last = 57", "last\u{a0}= 57"),
            "last\\u{a0}= 57",
        ),
        (STORED.replace("0.5", "NaN"), "\"alpha\": NaN"),
        (
            STORED.replace("0.5", "\"0.5\""),
            "string \"0.5\", expected a number",
        ),
        (String::new(), "input: is empty"),
    ] {
        let message = plan("stv", text.as_bytes(), &[]).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
    assert!(
        plan("stv", STORED.as_bytes(), &["-o", "./input"])
            .unwrap_err()
            .contains("is an input")
    );
}
