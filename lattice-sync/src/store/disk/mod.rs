//! The bytes of one open file, as redb sees them.
//!
//! redb writes to a file as it opens it, and trusts that nobody else does. This layer holds those
//! writes back until the file is known to be ours, and notices when another program has changed it.

use std::{
    fs, io,
    ops::{
        Bound::{self, Unbounded},
        RangeBounds,
    },
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::SystemTime,
};

use redb::{BackendError, StorageBackend, backends::FileBackend};

use super::StoreErrorKind as Kind;

/// redb's header. It holds the checksums of the roots, so every commit changes it.
const HEADER_BYTES: usize = 320;

/// In redb's locking protocol, a writer holds this byte once its last commit is known to be complete.
const CONSISTENT_BYTE: u64 = (1 << 62) + 4;

/// A locked file. The lock lasts as long as this value, however often redb is opened on it.
#[derive(Debug)]
pub(super) struct Disk {
    file: fs::File,
    bytes: Box<dyn StorageBackend>,
    ledger: Mutex<Ledger>,
}

#[derive(Debug)]
struct Ledger {
    /// What redb believes it has done, in order. `None` while its writes go to the file.
    held: Option<Vec<Step>>,
    /// What the file looks like, unless someone else has written to it.
    expected: Outline,
    modified: Option<SystemTime>,
}

#[derive(Debug)]
enum Step {
    Write { offset: u64, data: Vec<u8> },
    SetLen(u64),
    Sync,
}

#[derive(Debug, PartialEq)]
struct Outline {
    len: u64,
    header: [u8; HEADER_BYTES],
}

/// What others have done to the file.
#[derive(Debug, PartialEq)]
pub(super) enum Condition {
    Untouched,
    /// Only its time has changed, so its checksums must tell whether it is whole.
    Touched,
    Overwritten,
}

impl Outline {
    fn of(bytes: &dyn StorageBackend) -> io::Result<Self> {
        let len = bytes.len()?;
        let mut header = [0; HEADER_BYTES];
        bytes.read(0, &mut header[..len.min(HEADER_BYTES as u64) as usize])?;
        Ok(Self { len, header })
    }
}

impl Step {
    /// Changes `window`, a copy of the file from `start` on, as this step changes the file.
    fn apply_to(&self, start: u64, window: &mut [u8]) {
        match self {
            Self::Write { offset, data } => overlay(*offset, data, start, window),
            Self::SetLen(len) => tail(window, len.saturating_sub(start)).fill(0),
            Self::Sync => {}
        }
    }

    fn len_after(&self, len: u64) -> u64 {
        match self {
            Self::Write { offset, data } => len.max(offset + data.len() as u64),
            Self::SetLen(len) => *len,
            Self::Sync => len,
        }
    }
}

fn tail(bytes: &mut [u8], skip: u64) -> &mut [u8] {
    let skip = skip.min(bytes.len() as u64);
    &mut bytes[skip as usize..]
}

/// Copies the part of `data`, which is at `offset`, that falls in `window`, which is at `start`.
fn overlay(offset: u64, data: &[u8], start: u64, window: &mut [u8]) {
    let source = &data[start.saturating_sub(offset).min(data.len() as u64) as usize..];
    let target = tail(window, offset.saturating_sub(start));
    let len = source.len().min(target.len());
    target[..len].copy_from_slice(&source[..len]);
}

impl Disk {
    /// Locks `file`. Writes are held back until [`release`](Self::release).
    pub(super) fn lock(file: fs::File) -> Result<Arc<Self>, Kind> {
        let bytes = FileBackend::new(file.try_clone().map_err(Kind::Io)?);
        Self::lock_through(file, Box::new(bytes))
    }

    fn lock_through(file: fs::File, bytes: Box<dyn StorageBackend>) -> Result<Arc<Self>, Kind> {
        // The whole range, which conflicts with whatever part any redb 5 locks.
        match bytes.try_lock_range(Unbounded, Unbounded) {
            Ok(true) => {}
            Ok(false) => return Err(Kind::InUse),
            Err(BackendError::Unsupported) => tracing::warn!(
                "the store's file system has no locks, so nothing keeps a second node from opening the store"
            ),
            // Locks exist here, so another node may hold one.
            Err(error) => return Err(Kind::Lock(error.into())),
        }
        let ledger = Ledger {
            held: Some(Vec::new()),
            expected: Outline::of(&*bytes).map_err(Kind::Io)?,
            modified: file.metadata().map_err(Kind::Io)?.modified().ok(),
        };
        Ok(Arc::new(Self {
            file,
            bytes,
            ledger: Mutex::new(ledger),
        }))
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn file(&self) -> &fs::File {
        &self.file
    }

    pub(super) fn backend(self: &Arc<Self>) -> impl StorageBackend {
        Backend(Arc::clone(self))
    }

    /// Keeps later writes from the file, and forgets any that were held.
    pub(super) fn hold(&self) {
        self.ledger().held = Some(Vec::new());
    }

    /// Carries out the held writes, with their syncs in place, and lets later ones through.
    pub(super) fn release(&self) -> io::Result<()> {
        let held = self.ledger().held.take();
        let carry_out = |step: &Step| match step {
            Step::Write { offset, data } => self.write(*offset, data),
            Step::SetLen(len) => self.set_len(*len),
            Step::Sync => self.sync(),
        };
        held.iter().flatten().try_for_each(carry_out)
    }

    pub(super) fn condition(&self) -> io::Result<Condition> {
        let ledger = self.ledger();
        Ok(if Outline::of(&*self.bytes)? != ledger.expected {
            Condition::Overwritten
        } else if self.file.metadata()?.modified().ok() != ledger.modified {
            Condition::Touched
        } else {
            Condition::Untouched
        })
    }

    /// Takes the file's time as our own doing.
    pub(super) fn note_time(&self) {
        let modified = self.file.metadata().and_then(|file| file.modified());
        self.ledger().modified = modified.ok();
    }

    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        let mut ledger = self.ledger();
        if let Some(held) = &mut ledger.held {
            let data = data.to_vec();
            held.push(Step::Write { offset, data });
            return Ok(());
        }
        let outcome = self.bytes.write(offset, data);
        let expected = &mut ledger.expected;
        expected.len = expected.len.max(offset + data.len() as u64);
        overlay(offset, data, 0, &mut expected.header);
        self.settle(&mut ledger, outcome)
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        let mut ledger = self.ledger();
        if let Some(held) = &mut ledger.held {
            held.push(Step::SetLen(len));
            return Ok(());
        }
        let outcome = self.bytes.set_len(len);
        ledger.expected.len = len;
        tail(&mut ledger.expected.header, len).fill(0);
        self.settle(&mut ledger, outcome)
    }

    fn sync(&self) -> io::Result<()> {
        if let Some(held) = &mut self.ledger().held {
            held.push(Step::Sync);
            return Ok(());
        }
        Ok(self.bytes.sync_data()?)
    }

    /// A step that failed may have been done in part, so only the file knows what it holds.
    fn settle(&self, ledger: &mut Ledger, outcome: Result<(), BackendError>) -> io::Result<()> {
        if outcome.is_err() {
            ledger.expected = Outline::of(&*self.bytes)?;
        }
        Ok(outcome?)
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        // A child process may share the descriptor, and would keep the lock if it were only closed.
        let _ = self.bytes.close();
    }
}

/// The [`Disk`] has locked the whole file, so redb gets any lock that it asks for.
#[derive(Debug)]
struct Backend(Arc<Disk>);

impl Ledger {
    fn len(&self) -> u64 {
        let steps = self.held.iter().flatten();
        steps.fold(self.expected.len, |len, step| step.len_after(len))
    }
}

impl StorageBackend for Backend {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.0.ledger().len())
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let ledger = self.0.ledger();
        if offset.saturating_add(out.len() as u64) > ledger.len() {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        let on_disk = ledger.expected.len.saturating_sub(offset);
        let (real, beyond) = out.split_at_mut(on_disk.min(out.len() as u64) as usize);
        self.0.bytes.read(offset, real)?;
        beyond.fill(0);
        for step in ledger.held.iter().flatten() {
            step.apply_to(offset, out);
        }
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        Ok(self.0.set_len(len)?)
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(self.0.sync()?)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        Ok(self.0.write(offset, data)?)
    }

    fn try_lock_shared_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
        Ok(true)
    }

    fn lock_shared_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<(), BackendError> {
        Ok(())
    }

    fn unlock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<(), BackendError> {
        Ok(())
    }

    /// Lets a reader open a file that was not closed. With two phases, its last commit is complete.
    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        Ok((start, end).contains(&CONSISTENT_BYTE))
    }
}

#[cfg(test)]
mod tests;
