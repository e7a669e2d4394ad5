use core::fmt;

use crate::{DotStore, Lattice, ReplicaId, causal::Ledger};

/// The value that [`View::write`](crate::View::write) edits, and who edits it.
///
/// It lends a lattice as `&mut`, and a dot store only as its handle.
///
/// ```
/// use lattice_core::{ReconcileError, View, prelude::*, view::{ValueDiff, Writer}};
///
/// /// Reads as a plain number, which is zero until it is set.
/// #[derive(Clone, PartialEq, Lattice)]
/// struct Level(LWWRegister<u8>);
///
/// impl View for Level {
///     type View = u8;
///     type Diff = ValueDiff<u8>;
///
///     fn write(mut writer: Writer<'_, Self>, before: &u8, after: &u8) -> Result<(), ReconcileError> {
///         if before != after {
///             let me = writer.me();
///             writer.state().0.set(me, *after);
///         }
///         Ok(())
///     }
///
///     fn initial() -> Self { Self::bottom() }
///     fn view(&self) -> u8 { self.0.get().copied().unwrap_or(0) }
///     fn diff(old: &Self, new: &Self) -> Self::Diff { ValueDiff::between(old.view(), new.view()) }
///     fn apply(view: &mut u8, diff: &Self::Diff) { diff.apply(view) }
/// }
///
/// let mut level = Level::bottom();
/// level.reconcile(ReplicaId::new(1), &0, &80)?;
/// assert_eq!(level.view(), 80);
/// # Ok::<(), ReconcileError>(())
/// ```
pub struct Writer<'a, T> {
    pub(crate) value: &'a mut T,
    pub(crate) author: Author<'a>,
}

/// What every write of one `reconcile` has in common.
#[derive(Clone, Copy, Debug)]
pub struct Author<'a> {
    pub(crate) me: ReplicaId,
    pub(crate) time: u64,
    /// Set by the causal state or the map that holds a dot store.
    ledger: Option<&'a dyn Ledger>,
}

impl<'a> Author<'a> {
    /// A writer of `value`, which is a part of what this author was writing.
    pub fn writer<T>(self, value: &'a mut T) -> Writer<'a, T> {
        Writer {
            value,
            author: self,
        }
    }

    /// The same author, for the dot stores that report to `ledger`.
    pub(crate) fn under(self, ledger: &dyn Ledger) -> Author<'_> {
        Author {
            me: self.me,
            time: self.time,
            ledger: Some(ledger),
        }
    }

    pub(crate) fn ledger(self) -> &'a dyn Ledger {
        self.ledger
            .expect("a dot store is written only inside an `ORMap` or a `Root`")
    }
}

impl<'a, T> Writer<'a, T> {
    pub(crate) fn new(value: &'a mut T, me: ReplicaId, time: u64) -> Self {
        let ledger = None;
        Author { me, time, ledger }.writer(value)
    }

    /// The replica that writes.
    #[must_use]
    pub fn me(&self) -> ReplicaId {
        self.author.me
    }

    /// The time for a register's `set_at`. It is zero unless the caller gave one.
    #[must_use]
    pub fn time(&self) -> u64 {
        self.author.time
    }

    /// The value as it is now.
    #[must_use]
    pub fn current(&self) -> &T {
        self.value
    }

    /// The lattice, to call its mutators.
    pub fn state(&mut self) -> &mut T
    where
        T: Lattice,
    {
        self.value
    }

    /// The handle of the dot store.
    pub fn handle(&mut self) -> T::Edit<'_>
    where
        T: DotStore,
    {
        self.value.__edit(self.author.ledger())
    }

    /// A writer of one field of a lattice, to pass to that field's own `write`.
    pub fn field<F: Lattice>(&mut self, field: impl FnOnce(&mut T) -> &mut F) -> Writer<'_, F>
    where
        T: Lattice,
    {
        self.author.writer(field(self.value))
    }

    pub(crate) fn reborrow(&mut self) -> Writer<'_, T> {
        self.author.writer(self.value)
    }

    #[doc(hidden)]
    pub fn __split(self) -> (&'a mut T, Author<'a>) {
        (self.value, self.author)
    }
}

impl<T> fmt::Debug for Writer<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("me", &self.author.me)
            .finish_non_exhaustive()
    }
}
