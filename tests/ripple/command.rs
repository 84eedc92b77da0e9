//! The planners under `millpond plan`.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

/// The output for a planner's sample, or the message of the refusal.
fn plan(planner: &str, sample: &str, options: &[&str], folder: &Path) -> Result<Value, String> {
    let sample = format!("{}/samples/plan/{sample}.toml", env!("CARGO_MANIFEST_DIR"));
    let mut command = Command::new(env!("CARGO_BIN_EXE_millpond"));
    command.args(["plan", planner, &sample]).args(options);
    let output = command.current_dir(folder).output().unwrap();
    if output.status.success() {
        Ok(serde_json::from_slice(&output.stdout).unwrap())
    } else {
        Err(String::from_utf8(output.stderr).unwrap())
    }
}

#[test]
fn the_samples_are_solved_exactly() {
    let report =
        |planner, sample| plan(planner, sample, &[], Path::new(".")).unwrap()["report"].take();
    for planner in ["dacplace", "dascache", "ripple-classic"] {
        assert_eq!(report(planner, planner)["quality"]["method"], "exact");
    }
    let delay = |planner| report(planner, "dacplace")["seconds_per_bit"].as_f64();
    assert!(delay("dacplace") < delay("dascache"));
}

#[test]
fn the_learner_file_carries_learning_from_run_to_run() {
    const NAME: &str = "predictive-ripple";
    let folder = tempfile::tempdir().unwrap();
    let run = |planner, sample, more: &[&str]| {
        let options = [&["--learner", "learned.json"], more].concat();
        plan(planner, sample, &options, folder.path())
    };
    for steps in 0..3 {
        let outcome = run(NAME, NAME, &["--explore", "1"]).unwrap();
        assert_eq!(outcome["report"]["steps"], steps);
    }
    let saved = || std::fs::read(folder.path().join("learned.json")).unwrap();
    let before = saved();
    for (refusal, cause) in [
        (run("dacplace", NAME, &[]), "predictive-ripple only"),
        (run(NAME, "dacplace", &[]), "other caches or capacities"),
        (run(NAME, NAME, &["--explore", "2"]), "from 0 to 1"),
        (
            run(NAME, NAME, &["-o", "learned.json"]),
            "a file of its own",
        ),
    ] {
        let message = refusal.unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(saved(), before);
}
