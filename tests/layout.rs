//! No files of the HTTP layer, the fleet or the locator import each other, directly or in a ring.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// A module's path below the crate.
type Module = Vec<String>;

fn gather(path: PathBuf, mut module: Module, sources: &mut BTreeMap<Module, String>) {
    let name = path.file_stem().unwrap().to_str().unwrap();
    if name != "mod" {
        module.push(name.into());
    }
    if name == "tests" {
    } else if path.is_dir() {
        for entry in path.read_dir().unwrap() {
            gather(entry.unwrap().path(), module.clone(), sources);
        }
    } else if path.extension() == Some("rs".as_ref()) {
        let text = std::fs::read_to_string(path).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let lines = code.lines().filter_map(|line| line.split("//").next());
        sources.insert(module, lines.collect::<Vec<_>>().join("\n"));
    }
}

/// Every path in `code`, with those in `a::{b, c}` written out.
fn paths(code: &str) -> Vec<String> {
    let is_in_path = |it: char| it.is_alphanumeric() || it == '_' || it == ':';
    let (mut found, mut prefixes) = (Vec::new(), vec![String::new()]);
    for piece in code
        .replace("pub(in ", "_")
        .split_inclusive(|it| !is_in_path(it))
    {
        let word = piece.trim_end_matches(|it| !is_in_path(it));
        let path = prefixes.last().unwrap().clone() + word;
        match piece.chars().last() {
            Some('{') if word.ends_with("::") => prefixes.push(path.clone()),
            Some('}') if prefixes.len() > 1 => drop(prefixes.pop()),
            _ => {}
        }
        if path.contains("::") && !path.ends_with("::") {
            found.push(path);
        }
    }
    found
}

/// The file that `path` leads to from the module `from`.
fn resolve(from: &Module, path: &str, sources: &BTreeMap<Module, String>) -> Option<Module> {
    let mut module = from.clone();
    for step in path.split("::") {
        match step {
            "crate" => module.clear(),
            "super" => drop(module.pop()),
            "self" => {}
            step => module.push(step.into()),
        }
    }
    while !sources.contains_key(&module) {
        module.pop()?;
    }
    Some(module).filter(|module| module != from)
}

#[test]
fn imports_run_one_way() {
    let (root, mut sources) = (Path::new(env!("CARGO_MANIFEST_DIR")), BTreeMap::new());
    for folder in ["src/http", "src/fleet", "src/locate"] {
        gather(root.join(folder), Module::new(), &mut sources);
    }
    let mut imports: BTreeMap<&Module, BTreeSet<Module>> = BTreeMap::new();
    for (module, code) in &sources {
        let found = paths(code).into_iter();
        imports.insert(
            module,
            found
                .filter_map(|it| resolve(module, &it, &sources))
                .collect(),
        );
    }
    assert!(imports.values().flatten().count() > sources.len());

    // What imports nothing that is left, or is imported by nothing, is in no ring.
    while let Some(&free) = imports.keys().find(|&&module| {
        imports[module].iter().all(|it| !imports.contains_key(it))
            || imports.values().all(|its| !its.contains(module))
    }) {
        imports.remove(free);
    }
    assert!(imports.is_empty(), "{:?}", imports.keys());
}
