//! Writes a set of files so that nothing is lost: not on a failure, and not a file that the run has read.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::interrupt;
use super::loading::is_standard_input;
use crate::diagnostic::{Code, Diagnostic};
use crate::report::is_own_output;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// No file takes its name until all are on the disk. Ask [`spare`] first, before any long work.
pub fn write_all(folder: &Path, files: &[(&str, String)]) -> Result<(), Diagnostic> {
    let regular = write_streams(folder, files)?;
    interrupt::shielded(|| replace(&regular))
}

/// The same within a program that handles Ctrl-C itself.
pub fn write_all_unshielded(folder: &Path, files: &[(&str, String)]) -> Result<(), Diagnostic> {
    replace(&write_streams(folder, files)?)
}

/// A link to `/dev/null` or to a pipe is written through, since there is nothing to replace. Gives the other files.
fn write_streams<'a>(folder: &Path, files: &'a [(&str, String)]) -> Result<Vec<(PathBuf, &'a str)>, Diagnostic> {
    fs::create_dir_all(folder).map_err(|error| unwritable(folder, &error))?;
    let is_stream =
        |(path, _): &(PathBuf, &str)| fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir());
    let (streams, regular): (Vec<_>, _) =
        files.iter().map(|(name, text)| (folder.join(name), &**text)).partition(is_stream);
    streams.iter().try_for_each(|(path, text)| fs::write(path, text).map_err(|error| unwritable(path, &error)))?;
    Ok(regular)
}

fn replace(files: &[(PathBuf, &str)]) -> Result<(), Diagnostic> {
    let stage = |(path, text): &(PathBuf, &str)| stage(path, text).map_err(|error| unwritable(path, &error));
    let staged = files.iter().map(stage).collect::<Result<Vec<_>, Diagnostic>>()?;
    staged
        .into_iter()
        .try_for_each(|(file, path)| file.persist(&path).map(drop).map_err(|failure| unwritable(&path, &failure.error)))
}

/// Refuses names in `folder` that are files of `read`, unless an earlier run wrote them and they are unchanged.
pub fn spare(folder: &Path, names: &[&str], read: &[PathBuf]) -> Result<(), Diagnostic> {
    let text = |name: &str| fs::read_to_string(folder.join(name)).unwrap_or_default();
    let was_read = |name: &&&str| read.iter().any(|source| is_same_file(&folder.join(name), source));
    match names.iter().filter(was_read).find(|name| !is_own_output(name, &text(name), &text("result.json"))) {
        None => Ok(()),
        Some(name) => {
            let message = format!("will not replace `{}`, which this run reads", folder.join(name).display());
            Err(Diagnostic::new(Code::File, message).advise("write the results to another folder, or rename that file"))
        }
    }
}

#[cfg(unix)]
fn is_same_file(target: &Path, source: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity =
        |path: &Path| fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|found| (found.dev(), found.ino()));
    let source = if is_standard_input(source) { Path::new("/dev/stdin") } else { source };
    identity(target).is_some_and(|own| Some(own) == identity(source))
}

#[cfg(not(unix))]
fn is_same_file(target: &Path, source: &Path) -> bool {
    !is_standard_input(source)
        && fs::canonicalize(target).is_ok_and(|own| fs::canonicalize(source).is_ok_and(|other| own == other))
}

/// The text in a temporary file, and the path that it is to take. A link stays, and its target is replaced.
fn stage(path: &Path, text: &str) -> io::Result<(NamedTempFile, PathBuf)> {
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    let path = std::iter::successors(Some(path.to_path_buf()), follow).take(MOST_LINKS).last().unwrap_or_default();
    let earlier = match fs::metadata(&path) {
        Ok(earlier) if earlier.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
        // Renaming asks nothing of the file that it replaces.
        Ok(earlier) if earlier.permissions().readonly() => {
            return Err(io::Error::new(io::ErrorKind::Unsupported, "the file is read-only"));
        }
        Ok(earlier) => fs::File::options().append(true).open(&path).map(|_| Some(earlier))?,
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Opened as any new file is, since a temporary would be readable by its owner alone.
    let mut file = tempfile::Builder::new().prefix(".msd-").make_in(folder, |path| fs::File::create_new(path))?;
    file.as_file_mut().write_all(text.as_bytes())?;
    if let Some(earlier) = earlier {
        // Some file systems have no permissions to keep.
        let _ = file.as_file().set_permissions(earlier.permissions());
    }
    // A full disk may show only here.
    file.as_file().sync_data()?;
    Ok((file, path))
}

fn unwritable(path: &Path, error: &io::Error) -> Diagnostic {
    use io::ErrorKind::*;
    let help = match error.kind() {
        FileTooLarge => "raise the limit on a file's size, free some space, or choose a folder on another disk",
        StorageFull | QuotaExceeded => "free some space, or choose a folder on another disk",
        AlreadyExists | NotADirectory => "a file stands where a folder is needed: choose another name",
        IsADirectory => "a folder has this file's name: move it away",
        Unsupported => "choose another folder, or allow writing to that file",
        _ => "choose a folder that you may write to",
    };
    Diagnostic::new(Code::File, format!("cannot write `{}`: {error}", path.display())).advise(help)
}
