//! Imports point one way, as ARCHITECTURE.md says.

use std::fs;
use std::path::{Path, PathBuf};

/// Each module, and those that it may name besides `error` and `bytes`. What the crate's root
/// exports counts as one layer.
const LAYERS: [(&str, &[&str]); 9] = [
    ("storage", &[]),
    ("schema", &[]),
    ("data", &["storage", "schema"]),
    ("index", &["storage"]),
    ("dataset", &["storage", "schema", "data", "index", ROOT]),
    ("record_io", &[ROOT]),
    ("text", &[]),
    ("library", &[ROOT, "text"]),
    ("copybook", &[ROOT, "text", "library"]),
];
const ROOT: &str = "the public API";

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

#[test]
fn each_module_imports_only_those_above_it() {
    let mut imports = 0;
    for (module, allowed) in LAYERS {
        for file in sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(module)) {
            let source = fs::read_to_string(&file).unwrap();
            let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
            for path in code.flat_map(|line| line.split("crate::").skip(1)) {
                let name = path.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
                let layer =
                    if LAYERS.iter().any(|(layer, _)| *layer == name) { name } else { ROOT };
                let is_allowed =
                    [module, "error", "bytes"].contains(&name) || allowed.contains(&layer);
                assert!(is_allowed, "{} imports crate::{path}", file.display());
                imports += 1;
            }
        }
    }
    assert!(imports > 100);
}
