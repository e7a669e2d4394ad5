//! A value made from files, which follows them as they change.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
};

use super::{Pem, TlsError, with_causes};

/// Reads its `N` files again each time that it is asked. They are small, and only a new connection
/// asks. Times and sizes would miss a renewal that keeps them.
pub(crate) struct Renewable<T, const N: usize> {
    /// `None` if the contents were given, or came from a pipe that cannot be read twice.
    paths: Option<[PathBuf; N]>,
    parse: Parse<T, N>,
    latest: Mutex<Latest<T, N>>,
}

type Parse<T, const N: usize> = fn(&[Pem; N]) -> Result<T, TlsError>;

/// The last good contents, and their value.
type Latest<T, const N: usize> = Option<([Pem; N], Arc<T>)>;

fn read<const N: usize>(paths: &[PathBuf; N]) -> Result<[Pem; N], TlsError> {
    let mut pems = paths.each_ref().map(|_| Pem::new(&[], ""));
    for (pem, path) in pems.iter_mut().zip(paths) {
        let bytes = fs::read(path).map_err(|source| TlsError::Read {
            path: path.clone(),
            source,
        })?;
        *pem = Pem::new(&bytes, path.display());
    }
    Ok(pems)
}

impl<T, const N: usize> Renewable<T, N> {
    /// Reads nothing yet. The paths keep their meaning after a `chdir`, and their links stay links.
    pub(crate) fn new(paths: [&Path; N], parse: Parse<T, N>) -> Self {
        let absolute =
            |path: &Path| std::path::absolute(path).unwrap_or_else(|_| PathBuf::from(path));
        Self {
            paths: Some(paths.map(absolute)),
            parse,
            latest: Mutex::new(None),
        }
    }

    #[cfg(feature = "tls")]
    pub(crate) fn fixed(pems: [Pem; N], parse: Parse<T, N>) -> Result<Self, TlsError> {
        let value = Arc::new(parse(&pems)?);
        Ok(Self {
            paths: None,
            parse,
            latest: Mutex::new(Some((pems, value))),
        })
    }

    /// Fails unless the files are good now.
    #[cfg(any(feature = "nats", feature = "tls"))]
    pub(crate) fn loaded(mut self) -> Result<Self, TlsError> {
        self.current(&|_| {})?;
        self.paths = (self.paths).filter(|paths| paths.iter().all(|path| path.is_file()));
        Ok(self)
    }

    /// The value from the files as they are. A renewal may be half done, so while they are bad it is
    /// the last good one, and `report` is told why.
    pub(crate) fn current(&self, report: &dyn Fn(String)) -> Result<Arc<T>, TlsError> {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let renewal = self.paths.as_ref().map_or(Ok(()), |paths| {
            let pems = read(paths)?;
            if latest.as_ref().is_none_or(|(known, _)| *known != pems) {
                let value = Arc::new((self.parse)(&pems)?);
                *latest = Some((pems, value));
            }
            Ok(())
        });
        let Some(value) = latest.as_ref().map(|(_, value)| Arc::clone(value)) else {
            return Err(renewal.expect_err("a renewal that succeeds leaves a value"));
        };
        if let Err(error) = renewal {
            report(format!(
                "{}; what was read before stays in use",
                with_causes(&error)
            ));
        }
        Ok(value)
    }
}
