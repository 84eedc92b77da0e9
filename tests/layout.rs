//! Imports in `src/` follow the layers of `docs/architecture.md`, and no files import each other,
//! directly or in a ring.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// A module imports only from its own folder and from the rows above. Those of the first row, the
/// vocabulary, may also import each other.
const LAYERS: [&str; 10] = [
    "segment key clock size paged prefetch plan",
    "locate",
    "policy",
    "store",
    "input",
    "coded disk",
    "planner replay",
    "experiment",
    "http",
    "fleet",
];

/// The one ring that the API has: `Input` holds every planner's settings.
const KNOWN: [(&str, &str); 1] = [("planner/input", "planner/settings")];

/// A module's path below the crate.
type Module = Vec<String>;

/// The code of each file of one crate, without comments, strings and tests.
struct Crate(BTreeMap<Module, String>);

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn rust_files(path: PathBuf) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => (entries.flat_map(|it| rust_files(it.unwrap().path()))).collect(),
        Err(_) => Vec::from_iter((path.extension() == Some("rs".as_ref())).then_some(path)),
    }
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// Every path in `code`, with those in `a::{b, c}` written out.
fn paths(code: &str) -> Vec<String> {
    let is_in_path = |it: char| is_in_word(it) || it == ':';
    let (mut found, mut prefixes) = (Vec::new(), vec![String::new()]);
    for piece in (code.replace("pub(in ", "_")).split_inclusive(|it| !is_in_path(it)) {
        let word = piece.trim_end_matches(|it| !is_in_path(it));
        let path = prefixes.last().unwrap().clone() + word;
        match piece.chars().last() {
            Some('{') if word.ends_with("::") => prefixes.push(path.clone()),
            Some('}') if prefixes.len() > 1 => drop(prefixes.pop()),
            _ => {}
        }
        if path.contains("::") && !path.ends_with("::") {
            found.push(path.trim_end_matches("::self").into());
        }
    }
    found
}

/// The paths that `code` imports or re-exports, and the rest of it.
fn split_uses(code: &str) -> (Vec<String>, String) {
    let (mut uses, mut rest, mut is_in_use) = (String::new(), String::new(), false);
    for line in code.split_inclusive('\n') {
        let mut words = line
            .split_whitespace()
            .skip_while(|it| it.starts_with("pub"));
        is_in_use |= words.next() == Some("use");
        *(if is_in_use { &mut uses } else { &mut rest }) += line;
        is_in_use &= !line.contains(';');
    }
    (paths(&uses), rest)
}

fn last_step(path: &str) -> &str {
    path.rsplit("::").next().unwrap()
}

impl Crate {
    fn read(folder: &str) -> Self {
        let (folder, mut sources) = (root().join(folder), BTreeMap::new());
        for path in rust_files(folder.clone()) {
            let below = path.strip_prefix(&folder).unwrap().with_extension("");
            let steps = below.iter().map(|step| step.to_str().unwrap().to_owned());
            let module =
                Module::from_iter(steps.filter(|it| !["mod", "lib", "main"].contains(&&**it)));
            if !module.iter().any(|step| step == "tests" || step == "bin") {
                let text = std::fs::read_to_string(path).unwrap();
                let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
                let lines = code.lines().filter_map(|line| line.split("//").next());
                sources.insert(module, lines.collect::<Vec<_>>().join("\n"));
            }
        }
        Self(sources)
    }

    /// The file that defines what `path` names in the module `from`, if it is in this crate.
    fn resolve(
        &self,
        from: &Module,
        path: &str,
        uses: &BTreeMap<&Module, Vec<String>>,
    ) -> Option<Module> {
        let mut module = from.clone();
        for (at, step) in path.split("::").enumerate() {
            let child = [&module[..], &[step.into()]].concat();
            let mut imported = uses[&module].iter().filter(|it| last_step(it) == step);
            match step {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ if self.0.contains_key(&child) => module = child,
                _ => match imported.find(|it| !it.starts_with(&format!("{step}::"))) {
                    Some(source) => module = self.resolve(&module, source, uses)?,
                    None => return (at > 0).then_some(module),
                },
            }
            if step.starts_with(char::is_uppercase) {
                break;
            }
        }
        Some(module)
    }

    /// The files whose items each file uses. Passing an item on is not using it.
    fn imports(&self) -> BTreeMap<Module, BTreeSet<Module>> {
        let uses = BTreeMap::from_iter(self.0.iter().map(|(it, code)| (it, split_uses(code).0)));
        let of = |(module, code): (&Module, &String)| {
            let rest = split_uses(code).1;
            let words = BTreeSet::from_iter(rest.split(|it| !is_in_word(it)));
            let only_passes_on =
                |path: &&String| !words.contains(last_step(path)) && code.contains("\nmod ");
            let used = uses[module].iter().filter(|path| !only_passes_on(path));
            let found = used.cloned().chain(paths(&rest));
            let files = found.filter_map(|path| self.resolve(module, &path, &uses));
            (module.clone(), files.filter(|it| it != module).collect())
        };
        self.0.iter().map(of).collect()
    }
}

/// The imports that lie on a ring.
fn rings(imports: &BTreeMap<Module, BTreeSet<Module>>) -> Vec<String> {
    let leads_back = |from: &Module, to: &Module| {
        let (mut seen, mut open) = (BTreeSet::new(), vec![to]);
        while let Some(module) = open.pop() {
            open.extend(imports[module].iter().filter(|&it| seen.insert(it)));
        }
        seen.contains(from)
    };
    let edges = (imports.iter()).flat_map(|(from, all)| all.iter().map(move |to| (from, to)));
    let on_ring = edges.filter(|(from, to)| leads_back(from, to));
    (on_ring.map(|(from, to)| format!("{} -> {}", from.join("/"), to.join("/")))).collect()
}

#[test]
fn no_files_import_each_other() {
    let mut found = Vec::new();
    for folder in ["src", "src/bin/millpond"] {
        let mut imports = Crate::read(folder).imports();
        for (from, all) in &mut imports {
            all.retain(|to| !KNOWN.contains(&(&from.join("/"), &to.join("/"))));
        }
        assert!(imports.values().flatten().count() > imports.len());
        found.extend(
            rings(&imports)
                .iter()
                .map(|ring| format!("{folder}: {ring}")),
        );
    }
    assert!(found.is_empty(), "\n{}", found.join("\n"));
}

#[test]
fn a_ring_is_seen_through_a_re_export() {
    let rings_with = |b: &str| {
        let files = [
            ("", "\nmod a;\nmod b;\npub use a::A;\n"),
            ("a", "use crate::b::{self, B};\nb::f(B);"),
            ("b", b),
        ];
        let module = |name: &str| name.split_terminator('/').map(Into::into).collect();
        rings(&Crate(files.map(|(name, code)| (module(name), code.into())).into()).imports())
    };
    assert_eq!(rings_with("use super::A;\nA::new();"), ["a -> b", "b -> a"]);
    assert!(rings_with("use std::fmt;").is_empty());
}

#[test]
fn modules_import_only_from_the_layers_above() {
    let layer = |name: &str| {
        let found = LAYERS
            .iter()
            .position(|row| row.split(' ').any(|it| it == name));
        found.unwrap_or_else(|| panic!("{name} is in no layer"))
    };
    let mut found = Vec::new();
    for (from, all) in Crate::read("src")
        .imports()
        .iter()
        .filter(|it| !it.0.is_empty())
    {
        for to in all.iter().filter(|to| !to.is_empty() && to[0] != from[0]) {
            if layer(&to[0]) >= layer(&from[0]).max(1) {
                found.push(format!("{} -> {}", from.join("/"), to.join("/")));
            }
        }
    }
    assert!(found.is_empty(), "\n{}", found.join("\n"));
}

#[test]
fn nothing_compiles_a_file_of_src_a_second_time() {
    let src = root().join("src").canonicalize().unwrap();
    let folders = ["benches", "examples", "tests", "src/bin"];
    for file in folders.iter().flat_map(|it| rust_files(root().join(it))) {
        let text = std::fs::read_to_string(&file).unwrap();
        let named = text
            .lines()
            .filter_map(|it| it.trim().strip_prefix("#[path = \""));
        for path in named.map(|it| file.with_file_name(it.trim_end_matches("\"]"))) {
            let is_in_src = path.canonicalize().is_ok_and(|it| it.starts_with(&src));
            assert!(!is_in_src, "{} includes {}", file.display(), path.display());
        }
    }
}
