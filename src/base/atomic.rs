//! Writes a file so that a reader, or a crash, sees all of the old one or all of the new one.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::{Error, Result};

/// The start of the name of a file that is still being written. A kill can leave one behind.
pub(crate) const UNFINISHED_PREFIX: &str = ".unfinished-";

/// Creates or replaces the file. Its folder must exist.
pub(crate) fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut draft = Draft::create(path)?;
    draft.append(|file| file.write_all(bytes.as_ref()))?;
    draft.publish()
}

/// A file that gets its name when it is published, and vanishes if it is dropped.
pub(crate) struct Draft {
    file: NamedTempFile,
    path: PathBuf,
}

impl Draft {
    pub fn create(path: &Path) -> Result<Self> {
        // A rename is atomic only within one file system, so the draft lies beside its target.
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        // Opened here because `tempfile` would make a file that only its owner can read.
        let file = tempfile::Builder::new()
            .prefix(UNFINISHED_PREFIX)
            .make_in(folder.unwrap_or(Path::new(".")), |path| File::create_new(path));
        Ok(Self { file: file.map_err(|source| Error::writing(path, &source))?, path: path.into() })
    }

    pub fn append(&mut self, write: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
        write(self.file.as_file_mut()).map_err(|source| Error::writing(&self.path, &source))
    }

    /// A second handle to the file, for a writer that must own it.
    pub fn handle(&self) -> io::Result<File> {
        self.file.as_file().try_clone()
    }

    pub fn publish(self) -> Result<()> {
        self.file
            .persist(&self.path)
            .map(drop)
            .map_err(|failed| Error::writing(&self.path, &failed.error))
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_replaced_file_has_the_new_bytes_and_ordinary_permissions() {
        let folder = tempfile::tempdir().unwrap();
        let (path, plain) = (folder.path().join("a"), folder.path().join("plain"));
        fs::write(&plain, "").unwrap();
        write(&path, "a longer first text").unwrap();
        write(&path, "second").unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "second");
        let permissions = |path| fs::metadata(path).unwrap().permissions();
        assert_eq!(permissions(&path), permissions(&plain));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }

    #[test]
    fn a_failed_write_names_the_file_and_leaves_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("taken");
        fs::create_dir(&path).unwrap();
        let error = write(&path, "text").unwrap_err();
        assert!(error.to_string().contains("taken") && !error.is_bad_input());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
