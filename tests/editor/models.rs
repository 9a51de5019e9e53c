//! Models to try things on.

use std::path::{Path, PathBuf};

/// A valid model, for a case to add its own statements to.
pub const BASE: &str = "state level = 1\nswitch u in {0, 1}\nlevel' = u - level\ncost level^2\nhorizon 5\n";

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Each bundled model's path and text, in order.
pub fn bundled() -> Vec<(PathBuf, String)> {
    let mut paths: Vec<PathBuf> =
        root().join("models").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "msd"));
    paths.sort();
    paths.into_iter().map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}
