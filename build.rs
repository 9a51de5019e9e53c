//! Lists the files in `models/`, which `msd example` carries in the binary, and shortens that binary's start.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    shorten_start();
    list_models()
}

/// Relocating the binary takes a tenth of a small run, and loading `libgcc_s` a fortieth. Only a native build with the
/// usual linker is changed.
fn shorten_start() {
    let variable = |name: &str| env::var(name).unwrap_or_default();
    let is_usual = variable("TARGET") == variable("HOST")
        && variable("TARGET").ends_with("-linux-gnu")
        && variable("RUSTC_LINKER").is_empty()
        && !variable("CARGO_CFG_TARGET_FEATURE").contains("crt-static");
    let Some(Ok(answer)) = is_usual.then(|| Command::new("cc").arg("-print-file-name=libgcc_eh.a").output()) else {
        return;
    };
    println!("cargo::rustc-link-arg-bins=-no-pie");
    if Path::new(String::from_utf8_lossy(&answer.stdout).trim()).is_file() {
        println!("cargo::rustc-link-arg-bins=-Wl,--whole-archive,-l:libgcc_eh.a,--no-whole-archive");
    }
}

fn list_models() -> io::Result<()> {
    println!("cargo::rerun-if-changed=models");
    let mut names = Vec::new();
    for entry in fs::read_dir("models")? {
        names.extend(entry?.file_name().into_string());
    }
    names.retain(|name| !name.starts_with('.') && (name.ends_with(".msd") || name.ends_with(".csv")));
    names.sort();
    let entry = |name: &String| {
        format!("({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/models/\", {name:?}))),\n")
    };
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    fs::write(folder.join("bundled.rs"), format!("&[\n{}]\n", names.iter().map(entry).collect::<String>()))
}
