use std::ops::Bound;

use super::*;

fn contents(backend: &impl StorageBackend) -> Vec<u8> {
    let mut bytes = vec![0; backend.len().unwrap() as usize];
    backend.read(0, &mut bytes).unwrap();
    bytes
}

#[test]
fn held_writes_read_as_real_ones_and_reach_the_file_only_on_release() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..50 {
        let start: Vec<u8> = (0..rng.usize(..600)).map(|_| rng.u8(..)).collect();
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, &start).unwrap();
        let disk = Disk::lock(file.reopen().unwrap()).unwrap();
        let backend = disk.backend();
        let mut model = start.clone();
        for _ in 0..8 {
            let at = rng.usize(..700);
            if rng.bool() {
                backend.set_len(at as u64).unwrap();
                model.resize(at, 0);
            } else {
                let data = vec![rng.u8(1..); rng.usize(1..200)];
                backend.write(at as u64, &data).unwrap();
                model.resize(model.len().max(at + data.len()), 0);
                model[at..][..data.len()].copy_from_slice(&data);
            }
            let from = rng.usize(..=model.len());
            let mut window = vec![9; rng.usize(..=model.len() - from)];
            backend.read(from as u64, &mut window).unwrap();
            assert_eq!(window, model[from..][..window.len()]);
            assert_eq!(contents(&backend), model);
        }
        assert_eq!(fs::read(&file).unwrap(), start);
        disk.release().unwrap();
        disk.note_time();
        assert_eq!(fs::read(&file).unwrap(), model);
        assert_eq!(disk.condition().unwrap(), Condition::Untouched);
    }
}

/// A file on a file system whose locks fail with this error, or are missing.
#[derive(Debug)]
struct Unlockable(FileBackend, Option<io::ErrorKind>);

impl StorageBackend for Unlockable {
    fn len(&self) -> Result<u64, BackendError> {
        self.0.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        self.0.read(offset, out)
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        self.0.set_len(len)
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.0.sync_data()
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.0.write(offset, data)
    }

    fn try_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
        Err(self.1.map_or(BackendError::Unsupported, |kind| {
            io::Error::from(kind).into()
        }))
    }
}

#[test]
fn without_locks_a_second_writer_is_noticed_and_a_failed_lock_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let open = |failure| {
        let bytes = Unlockable(FileBackend::new(file.reopen().unwrap()), failure);
        Disk::lock_through(file.reopen().unwrap(), Box::new(bytes))
    };
    let first = open(None).unwrap();
    let second = open(None).unwrap();
    second.release().unwrap();
    second.backend().write(0, b"commit").unwrap();
    assert_eq!(first.condition().unwrap(), Condition::Overwritten);

    let refused = open(Some(io::ErrorKind::Other));
    assert!(matches!(refused, Err(Kind::Lock(_))));
}
