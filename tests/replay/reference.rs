//! Against libCacheSim's own results, which are in the folder that `MILLPOND_DATA` names.

use crate::json;

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn counts_are_libcachesims() {
    let stem = std::env::var("MILLPOND_DATA").unwrap() + "/traces/cloudPhysicsIO";
    let expected = std::fs::read_to_string(format!("{stem}.expected.csv")).unwrap();
    let trace = format!("{stem}.oracleGeneral.bin.zst");
    for (policy, tolerance) in [
        ("LRU", 0.0),
        ("LFU", 0.0),
        ("Belady", 0.0),
        ("S3FIFO", 0.01),
    ] {
        let rows = expected
            .lines()
            .map(|line| line.split(',').collect::<Vec<_>>());
        let rows: Vec<_> = rows.filter(|row| row[0] == policy).collect();
        assert_eq!(rows.len(), 8);
        let capacities = rows.iter().map(|row| row[1]).collect::<Vec<_>>().join(",");
        let results = json(
            &["replay", &trace, "-p", policy, "-c", &capacities, "--json"],
            b"",
        );
        for (i, row) in rows.iter().enumerate() {
            let count = |name| results[i][name].as_f64().unwrap();
            let ours = [
                count("requests"),
                count("bytes"),
                count("requests") - count("hits"),
                count("miss_bytes"),
            ];
            for (ours, theirs) in ours.into_iter().zip(&row[2..]) {
                let theirs: f64 = theirs.parse().unwrap();
                assert!(
                    (ours - theirs).abs() <= tolerance * theirs,
                    "{row:?}: {ours}"
                );
            }
        }
    }
}
