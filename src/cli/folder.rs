//! Writes a set of files so that a failure leaves the earlier ones whole.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use tempfile::NamedTempFile;

use crate::diagnostic::{Code, Diagnostic};

/// No file takes its name until all are on the disk.
pub fn write_all(folder: &Path, files: &[(&str, String)]) -> Result<(), Diagnostic> {
    fs::create_dir_all(folder).map_err(|error| unwritable(folder, &error))?;
    let mut staged = Vec::new();
    for (name, text) in files {
        let path = folder.join(name);
        staged.push((stage(folder, &path, text).map_err(|error| unwritable(&path, &error))?, path));
    }
    for (file, path) in staged {
        file.persist(&path).map_err(|failure| unwritable(&path, &failure.error))?;
    }
    Ok(())
}

fn stage(folder: &Path, path: &Path, text: &str) -> io::Result<NamedTempFile> {
    let earlier = fs::metadata(path).ok();
    if earlier.as_ref().is_some_and(fs::Metadata::is_dir) {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    // Opened as any new file is, since a temporary would be readable by its owner alone.
    let mut file = tempfile::Builder::new().prefix(".msd-").make_in(folder, |path| fs::File::create_new(path))?;
    file.as_file_mut().write_all(text.as_bytes())?;
    if let Some(earlier) = earlier.filter(fs::Metadata::is_file) {
        // Some file systems have no permissions to keep.
        let _ = file.as_file().set_permissions(earlier.permissions());
    }
    // A full disk may show only here.
    file.as_file().sync_data()?;
    Ok(file)
}

fn unwritable(path: &Path, error: &io::Error) -> Diagnostic {
    use io::ErrorKind::*;
    let help = match error.kind() {
        StorageFull | QuotaExceeded | FileTooLarge => "free some space, or choose a folder on another disk",
        AlreadyExists | NotADirectory => "a file stands where a folder is needed: choose another name",
        IsADirectory => "a folder has this file's name: move it away",
        _ => "choose a folder that you may write to",
    };
    Diagnostic::new(Code::File, format!("cannot write `{}`: {error}", path.display())).advise(help)
}
