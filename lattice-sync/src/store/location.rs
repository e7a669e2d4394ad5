//! A store's name in the file system: finding it, and putting a new file there in one step.

use std::{
    fs::{self, Metadata, OpenOptions},
    io,
    path::{Path, PathBuf},
    time::UNIX_EPOCH,
};

use lattice_core::ReplicaId;

/// As many as Linux follows.
const MAX_LINKS: usize = 40;
const DRAFT_EXTENSION: &str = "new";

/// An absolute path, so that a later `chdir` changes nothing.
pub(super) struct Location(PathBuf);

/// What the path leads to.
#[derive(Debug, PartialEq)]
pub(super) enum Occupant {
    Ours,
    Nothing,
    Another,
}

/// A file beside the store that is not in place yet. Dropping it removes its temporary name.
pub(super) struct NewFile {
    path: PathBuf,
    target: PathBuf,
}

impl Location {
    pub(super) fn new(path: &Path) -> io::Result<Self> {
        std::path::absolute(path).map(Self)
    }

    pub(super) fn path(&self) -> &Path {
        &self.0
    }

    /// Where the path's symbolic links end, even if no file is there yet.
    fn target(&self) -> PathBuf {
        let mut path = self.0.clone();
        for _ in 0..MAX_LINKS {
            let Ok(next) = fs::read_link(&path) else {
                break;
            };
            path.pop();
            path.push(next);
        }
        path
    }

    /// The place beside the file whose name has `extension` added.
    pub(super) fn beside(&self, extension: &str) -> Self {
        Self(self.target().with_added_extension(extension))
    }

    /// Opens the file, if there is one.
    pub(super) fn open(&self) -> io::Result<Option<fs::File>> {
        match fs::metadata(&self.0) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Ok(found) if !found.is_file() => Err(io::Error::other("it is not a regular file")),
            _ => (OpenOptions::new().read(true).write(true).open(&self.0)).map(Some),
        }
    }

    pub(super) fn occupant(&self, ours: &fs::File) -> io::Result<Occupant> {
        match fs::metadata(&self.0) {
            Ok(found) if is_same_file(&found, &ours.metadata()?) => Ok(Occupant::Ours),
            Ok(_) => Ok(Occupant::Another),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Occupant::Nothing),
            Err(error) => Err(error),
        }
    }

    /// An empty file that only its owner can read.
    pub(super) fn draft(&self) -> io::Result<(NewFile, fs::File)> {
        let target = self.target();
        let suffix = format!("{:016x}.{DRAFT_EXTENSION}", ReplicaId::random().get());
        let path = target.with_added_extension(suffix);
        let mut options = OpenOptions::new();
        options.read(true).write(true).create_new(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.open(&path)?;
        Ok((NewFile { path, target }, file))
    }

    /// Removes the drafts that crashes have left, since they hold old states.
    pub(super) fn remove_drafts(&self) {
        let target = self.target();
        let is_draft = |path: &Path| {
            let stem = path.with_extension("");
            let number = stem.extension().and_then(|number| number.to_str());
            path.extension() == Some(DRAFT_EXTENSION.as_ref())
                && number.is_some_and(|hex| hex.len() > 8 && u64::from_str_radix(hex, 16).is_ok())
                && stem.with_extension("") == target
        };
        let entries = target.parent().and_then(|folder| folder.read_dir().ok());
        for entry in entries.into_iter().flatten().flatten() {
            if is_draft(&entry.path()) {
                // One that stays does the store no harm.
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    /// Makes the file's name survive a power cut, where the file system can.
    pub(super) fn sync_folder(&self) -> io::Result<()> {
        let target = self.target();
        let Some(folder) = target.parent().filter(|_| cfg!(unix)) else {
            return Ok(());
        };
        match fs::File::open(folder).and_then(|folder| folder.sync_all()) {
            Err(error) if is_not_offered(&error) => {
                tracing::warn!(
                    folder = %folder.display(),
                    %error,
                    "the store's folder cannot be synced, so a power cut soon after a start or a compaction may undo it"
                );
                Ok(())
            }
            outcome => outcome,
        }
    }
}

/// Tells a folder that cannot be synced at all from a disk that failed to.
fn is_not_offered(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};

    matches!(error.kind(), InvalidInput | Unsupported | PermissionDenied)
}

impl NewFile {
    /// Gives the file the store's name, unless another file has taken it.
    pub(super) fn place_if_vacant(self) -> io::Result<()> {
        // A link fails if another node was quicker, where a rename would replace its file.
        match fs::hard_link(&self.path, &self.target) {
            Ok(()) => Ok(()),
            Err(_) if fs::symlink_metadata(&self.target).is_ok() => {
                Err(io::ErrorKind::AlreadyExists.into())
            }
            // Some file systems have no links.
            Err(_) => fs::rename(&self.path, &self.target),
        }
    }

    pub(super) fn replace(self) -> io::Result<()> {
        fs::rename(&self.path, &self.target)
    }
}

impl Drop for NewFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

#[cfg(unix)]
fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;

    (one.dev(), one.ino()) == (other.dev(), other.ino())
}

#[cfg(not(unix))]
fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    one.created().ok() == other.created().ok()
}

/// Text that stays the same for one file across restarts, and differs for a copy of it.
pub(super) fn birthmark(file: &fs::File) -> io::Result<String> {
    let metadata = file.metadata()?;
    let created = metadata.created().ok();
    let age = created.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    #[cfg(unix)]
    let number = std::os::unix::fs::MetadataExt::ino(&metadata);
    #[cfg(not(unix))]
    let number = 0;
    Ok(format!("{number}-{}", age.unwrap_or_default().as_nanos()))
}

/// Lets only the owner use `file`, if this process may decide that.
pub(super) fn make_private(file: &fs::File) {
    #[cfg(unix)]
    let _ = file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600));
    #[cfg(not(unix))]
    let _ = file;
}

/// Gives `new` the owner and the mode that an operator chose for `old`, as far as this process may.
pub(super) fn inherit_access(old: &fs::File, new: &fs::File) -> io::Result<()> {
    let old = old.metadata()?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};

        let _ = fchown(new, Some(old.uid()), None);
        if fchown(new, None, Some(old.gid())).is_err() {
            // The old mode would open the file to another group.
            return Ok(());
        }
    }
    // Some file systems have no modes.
    let _ = new.set_permissions(old.permissions());
    Ok(())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_folder_without_fsync_is_told_from_a_broken_disk() {
        // procfs is a real file system that refuses to sync a folder.
        assert!(fs::File::open("/proc").unwrap().sync_all().is_err());
        Location("/proc/state.redb".into()).sync_folder().unwrap();

        const EIO: i32 = 5;
        const ENOSPC: i32 = 28;
        for code in [EIO, ENOSPC] {
            assert!(!is_not_offered(&io::Error::from_raw_os_error(code)));
        }
    }
}
