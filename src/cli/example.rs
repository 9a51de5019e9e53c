//! `msd example`: the models that the binary carries.

use std::io::ErrorKind;
use std::path::Path;

use super::exit::Exit;
use super::usage::usage;
use super::{console, folder};
use crate::diagnostic::{Code, Diagnostic, Error, clipped, nearest};
use crate::report::text::{cut, padded};

/// The name and text of each model and data file in `models/`.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/bundled.rs"));

fn models() -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().filter_map(|&(file, text)| Some((file.strip_suffix(".msd")?, text)))
}

pub fn list() -> Exit {
    let widest = models().map(|(name, _)| name.len()).max().unwrap_or(0);
    let width = console::output_screen().width.unwrap_or(usize::MAX);
    let line = |(name, text): (&str, &str)| {
        let comment = text.lines().next().and_then(|line| line.strip_prefix("# ")).unwrap_or("");
        cut(&format!("{}  {comment}", padded(name, widest)), width) + "\n"
    };
    console::finish(&models().map(line).collect::<String>(), Exit::Valid)
}

pub fn write(wanted: &str) -> Result<Exit, Error> {
    let wanted = wanted.strip_suffix(".msd").unwrap_or(wanted);
    let Some((name, model)) = models().find(|(name, _)| *name == wanted) else {
        let near = nearest(wanted, models().map(|(name, _)| name));
        let help = near.map_or("`msd example` lists them".into(), |near| format!("did you mean `{near}`?"));
        return Ok(usage(&format!("there is no example `{}`; {help}", clipped(wanted))));
    };
    let belongs = |file: &str| file.strip_suffix(".msd") == Some(name) || model.contains(&format!("\"{file}\""));
    let (mut missing, mut said) = (Vec::new(), String::new());
    for &(file, text) in FILES.iter().filter(|(file, _)| belongs(file)) {
        match std::fs::symlink_metadata(file) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                missing.push((file, text.to_string()));
                said += &format!("wrote {file}\n");
            }
            _ if Path::new(file).is_file() && std::fs::read(file).is_ok_and(|own| own == text.as_bytes()) => {
                said += &format!("{file} is already here\n");
            }
            _ => {
                return Err(Diagnostic::new(
                    Code::File,
                    format!("`{file}` is already here, and differs from the example"),
                )
                .advise("nothing was written; rename your file, or use another folder")
                .into());
            }
        }
    }
    folder::write_all(Path::new("."), &missing)?;
    Ok(console::finish(&format!("{said}try: msd run {name}.msd\n"), Exit::Valid))
}
