//! Checks the papers' algorithms against the cases in `tests/vectors/`, or in the folder that
//! `MILLPOND_VECTORS` names.

#[path = "vector_cases/fractional_vod.rs"]
mod fractional_vod;
#[path = "vector_cases/plver.rs"]
mod plver;
#[path = "vector_cases/prefix_broadcast.rs"]
mod prefix_broadcast;
#[path = "vector_cases/ripple.rs"]
mod ripple;
#[path = "vector_cases/stv.rs"]
mod stv;

use std::panic::catch_unwind;
use std::path::PathBuf;

use serde_json::Value;

/// A kind of case, and the function that asserts one whole case of that kind.
type Kind = (&'static str, fn(&Value));

/// Runs every case of `file`. Fails if the file is missing or has no case, or a kind is unknown.
fn check(file: &str, kinds: &[Kind]) {
    let bundled = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/vectors");
    let folder = std::env::var_os("MILLPOND_VECTORS").map_or_else(bundled, PathBuf::from);
    let path = folder.join(file);
    let shown = path.display();
    let bytes = std::fs::read(&path).unwrap_or_else(|error| panic!("{shown}: {error}"));
    let document: Value = serde_json::from_str(&encoding_rs::UTF_8.decode(&bytes).0)
        .unwrap_or_else(|error| panic!("{shown}: {error}"));
    let cases = cases(&document);
    assert!(!cases.is_empty(), "{shown} has no cases");
    let mut failures = Vec::new();
    for (i, &(kind, case)) in cases.iter().enumerate() {
        let name = case["id"].as_str().or(case["name"].as_str()).unwrap_or("");
        match kinds.iter().find(|known| known.0 == kind) {
            None => failures.push(format!("case {i} {name}: unknown kind {kind:?}")),
            Some(&(_, run)) if catch_unwind(|| run(case)).is_err() => {
                failures.push(format!("case {i} {name}: a {kind} case failed"));
            }
            Some(_) => {}
        }
    }
    assert!(failures.is_empty(), "{shown}:\n{}", failures.join("\n"));
}

/// Each case with its kind, which is its `kind` field or the name of the section that lists it.
fn cases(document: &Value) -> Vec<(&str, &Value)> {
    let listed = document["cases"].as_array().into_iter().flatten();
    let mut cases: Vec<_> = listed
        .map(|case| (case["kind"].as_str().unwrap_or(""), case))
        .collect();
    for (kind, section) in document.as_object().into_iter().flatten() {
        let listed = section["cases"].as_array().into_iter().flatten();
        cases.extend(listed.map(|case| (kind.as_str(), case)));
    }
    cases
}

/// A JSON number, or a text such as `"3/8"`.
#[track_caller]
fn number(value: &Value) -> f64 {
    let fraction = |text: &str| {
        let (above, below) = text.split_once('/').unwrap_or((text, "1"));
        Some(above.parse::<f64>().ok()? / below.parse::<f64>().ok()?)
    };
    let number = value.as_f64().or_else(|| fraction(value.as_str()?));
    number.unwrap_or_else(|| panic!("{value} is not a number"))
}

/// The items of a JSON array.
#[track_caller]
fn list(value: &Value) -> &[Value] {
    (value.as_array()).unwrap_or_else(|| panic!("{value} is not a list"))
}

/// A JSON array of what [`number`] reads.
#[track_caller]
fn numbers(value: &Value) -> Vec<f64> {
    list(value).iter().map(number).collect()
}

/// `value` as any type that it deserializes to.
#[track_caller]
fn parse<T: serde::de::DeserializeOwned>(value: &Value) -> T {
    T::deserialize(value).unwrap_or_else(|error| panic!("{value}: {error}"))
}

/// Asserts agreement to 1e-9: absolute up to 1, and relative above.
#[track_caller]
fn assert_close(actual: f64, expected: &Value) {
    let expected = number(expected);
    let close = (actual - expected).abs() <= 1e-9 * expected.abs().max(1.0);
    assert!(close, "got {actual}, expected {expected}");
}
