//! Lists the files in `models/`, which `msd example` carries in the binary, and shortens that binary's start.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    shorten_start(&folder)?;
    list_models(&folder)
}

/// Relocating the binary and loading the C library take a quarter of a small run. So a native build on GNU/Linux with
/// the usual linker gets a fixed address, and the C library's archives if the system has them.
fn shorten_start(folder: &Path) -> io::Result<()> {
    println!("cargo::rerun-if-env-changed=MSD_SHARED_LIBC");
    let variable = |name: &str| env::var(name).unwrap_or_default();
    let is_usual = variable("TARGET") == variable("HOST")
        && variable("TARGET").ends_with("-linux-gnu")
        && variable("RUSTC_LINKER").is_empty()
        && !variable("CARGO_CFG_TARGET_FEATURE").contains("crt-static");
    if !is_usual {
        return Ok(());
    }
    println!("cargo::rustc-link-arg-bins=-no-pie");
    let has_own_wishes = !variable("MSD_SHARED_LIBC").is_empty()
        || ["link", "dynamic", "sanitizer"].iter().any(|word| variable("CARGO_ENCODED_RUSTFLAGS").contains(word));
    // Before glibc 2.34, threads were in a shared library of their own.
    let has_archives =
        ["libc.a", "libm.a", "libgcc_eh.a", "libgcc.a"].into_iter().all(is_installed) && !is_installed("libpthread.so");
    if has_own_wishes || !has_archives {
        return Ok(());
    }
    // A package cannot ask for `crt-static`, so the linker finds scripts in place of the shared libraries that rustc names.
    let scripts =
        [("c", "GROUP(-l:libc.a -l:libgcc_eh.a -l:libgcc.a)"), ("m", "GROUP(-l:libm.a)"), ("gcc_s", "/* none */")];
    for (library, script) in scripts {
        fs::write(folder.join(format!("lib{library}.so")), script)?;
    }
    println!("cargo::rustc-link-arg-bins=-static");
    println!("cargo::rustc-link-arg-bins=-L{}", folder.display());
    Ok(())
}

fn is_installed(library: &str) -> bool {
    let answer = Command::new("cc").arg(format!("-print-file-name={library}")).output();
    answer.is_ok_and(|answer| Path::new(String::from_utf8_lossy(&answer.stdout).trim()).is_file())
}

fn list_models(folder: &Path) -> io::Result<()> {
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
    fs::write(folder.join("bundled.rs"), format!("&[\n{}]\n", names.iter().map(entry).collect::<String>()))
}
