/// What one peer may ask of a repo. Past a limit it is refused and told why, and others go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Limits {
    pub(crate) documents: usize,
    pub(crate) mutation_bytes: usize,
    pub(crate) document_bytes: usize,
    pub(crate) bytes_per_second: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            documents: 100_000,
            mutation_bytes: 16 << 20,
            document_bytes: 256 << 20,
            bytes_per_second: 64 << 20,
        }
    }
}

impl Limits {
    /// The most documents that it syncs at once: 100,000 by default.
    pub fn documents(self, documents: usize) -> Self {
        Self { documents, ..self }
    }

    /// The largest encoded δ that it sends in one message: 16 MiB by default. Peers split what is
    /// larger, so this refuses a single value of that size.
    pub fn mutation_bytes(self, bytes: usize) -> Self {
        Self {
            mutation_bytes: bytes,
            ..self
        }
    }

    /// The encoded size beyond which it cannot grow a document: 256 MiB by default. A value counts for an
    /// eighth of the memory that it takes, if that is more. A removal is accepted also in a full
    /// document, and the repo's own writes are not limited.
    pub fn document_bytes(self, bytes: usize) -> Self {
        Self {
            document_bytes: bytes,
            ..self
        }
    }

    /// The bytes that it sends in a second, with 256 more for each frame: 64 MiB by default. Further
    /// frames are dropped, and it sends them again more slowly.
    pub fn bytes_per_second(self, bytes: u64) -> Self {
        Self {
            bytes_per_second: bytes,
            ..self
        }
    }
}
