//! What the tier does to its folder, and what it leaves alone.

use std::fs;

use millpond::disk::OpenError;

use super::*;

fn files(folder: &Path) -> Vec<std::path::PathBuf> {
    let inside = fs::read_dir(folder).into_iter().flatten().flatten();
    (inside.flat_map(|it| files(&it.path())))
        .chain([folder.into()])
        .collect()
}

/// As `du` counts it.
#[cfg(unix)]
fn allocated(folder: &Path) -> u64 {
    use std::os::unix::fs::MetadataExt;
    let all = files(folder).into_iter().flat_map(fs::metadata);
    all.map(|it| it.blocks() * 512).sum()
}

#[test]
#[cfg(unix)]
fn the_folder_stays_within_its_capacity_also_when_that_shrinks() {
    let folder = tempfile::tempdir().unwrap();
    let mut next = 0;
    for (capacity, len, count) in [
        (8 * MIB, 100, 2500),
        (8 * MIB, 300_000, 60),
        (MIB, 9000, 200),
    ] {
        let cache = lru(folder.path(), 0, capacity);
        assert!(allocated(folder.path()) <= capacity);
        for at in 0..count {
            next += 1;
            ask(&cache, key(next), len);
            assert!(at % (count / 20) > 0 || allocated(folder.path()) <= capacity);
        }
        assert!(
            allocated(folder.path()) > capacity / 4 * 3,
            "{:?}",
            cache.disk_stats()
        );
    }
}

#[test]
fn a_second_cache_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let _first = lru(folder.path(), MIB, MIB);
    let error = Disk::open(folder.path(), MIB).unwrap_err();
    assert!(matches!(error, OpenError::InUse { .. }));
    let expected = format!(
        "{} is in use by process {}",
        folder.path().display(),
        std::process::id()
    );
    assert!(error.to_string().ends_with(&expected), "{error}");
}

#[test]
fn bad_settings_are_refused_with_their_cause() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("film.mp4");
    fs::write(&file, "moof").unwrap();
    let error = |path, capacity| Disk::open(path, capacity).unwrap_err().to_string();
    assert!(error(&file, MIB).contains("cannot use the disk folder"));
    assert!(error(&file, 500).contains("below the least"));
    assert_eq!(fs::read(&file).unwrap(), b"moof");
}

#[test]
fn files_that_are_not_ours_are_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("millpond-00")).unwrap();
    let names = [
        "notes.txt",
        "0000000000000001.obj",
        "millpond-00/a.obj",
        "millpond-01",
    ];
    let theirs = names.map(|name| folder.path().join(name));
    theirs
        .iter()
        .for_each(|path| fs::write(path, "mine").unwrap());
    for label in ["one", "another"] {
        let cache = open(
            Cache::builder(0),
            Disk::builder(folder.path(), MIB).label(label),
        );
        assert!(
            !ask(&cache, key(199), 9000),
            "another label's value was served"
        );
        cache.clear().wait().unwrap();
        (0..200).for_each(|at| _ = ask(&cache, key(at), 9000));
    }
    assert!(theirs.iter().all(|path| fs::read(path).unwrap() == b"mine"));
}

#[test]
fn what_is_purged_really_leaves_the_folder() {
    let folder = tempfile::tempdir().unwrap();
    let cache = lru(folder.path(), 20 * KIB, MIB);
    (0..20).for_each(|at| _ = ask(&cache, key(at), 9000));
    assert_eq!(cache.purge_where(|key| key.index() >= 5).wait(), Ok(15));
    let is_object = |path: &&std::path::PathBuf| path.extension().is_some_and(|it| it == "obj");
    until(|| files(folder.path()).iter().filter(is_object).count() == 5);
}

/// A copy of the sample of format 1.
fn sample() -> tempfile::TempDir {
    let from = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/disk-v1/plain");
    let folder = tempfile::tempdir().unwrap();
    for file in files(&from).iter().filter(|it| it.is_file()) {
        let to = folder.path().join(file.strip_prefix(&from).unwrap());
        fs::create_dir_all(to.parent().unwrap()).unwrap();
        fs::write(to, fs::read(file).unwrap()).unwrap();
    }
    folder
}

#[test]
fn a_folder_of_format_1_opens_whole() {
    let folder = sample();
    let cache: TieredCache<Segment, (String, u16)> = open(
        Cache::builder(MIB),
        Disk::builder(folder.path(), MIB).label("sample"),
    );
    let item = |at| cache.get(&key(at)).wait().map(|it| (it.bytes, it.meta));
    assert_eq!(item(0), Some((content(5000, 0), ("video/mp4".into(), 200))));
    assert_eq!((item(1), item(2).unwrap().0.len()), (None, 0));
    assert_eq!(cache.disk_stats().damaged, 0);
}

#[test]
fn a_folder_of_a_later_format_is_refused_and_kept() {
    let folder = sample();
    let path = folder.path().join("millpond.index");
    let mut index = fs::read(&path).unwrap();
    index[20] = 2;
    let sum = twox_hash::XxHash3_64::oneshot(&index[12..12 + usize::from(index[0])]);
    index[4..12].copy_from_slice(&sum.to_le_bytes());
    fs::write(&path, &index).unwrap();
    let error = Disk::open(folder.path(), MIB).unwrap_err();
    assert!(
        matches!(error, OpenError::Newer { version: 2, .. }),
        "{error}"
    );
    assert_eq!(fs::read(&path).unwrap(), index);
}
