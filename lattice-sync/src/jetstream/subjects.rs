//! The names in a stream.

use crate::transport::nats::client::subject_token;

/// Those of one document, or the filters that match those of all.
pub(super) struct Subjects {
    /// The stream's name, a dot, and the document's token.
    middle: String,
}

impl Subjects {
    /// All that a stream stores.
    pub(super) fn of_stream(stream: &str) -> String {
        format!("lattice.store.{stream}.>")
    }

    pub(super) fn of_document(stream: &str, document: &str) -> Self {
        Self {
            middle: format!("{stream}.{}", subject_token(document)),
        }
    }

    pub(super) fn of_any_document(stream: &str) -> Self {
        Self {
            middle: format!("{stream}.*"),
        }
    }

    pub(super) fn log(&self) -> String {
        format!("lattice.store.{}.log", self.middle)
    }

    pub(super) fn blob(&self, id: u64) -> String {
        format!("lattice.store.{}.blob.{id:x}", self.middle)
    }

    pub(super) fn any_blob(&self) -> String {
        format!("lattice.store.{}.blob.*", self.middle)
    }

    /// It is outside the stream.
    pub(super) fn news(&self) -> String {
        format!("lattice.news.{}", self.middle)
    }
}

/// The document that any of these subjects is of.
pub(super) fn document_of(subject: &str) -> Option<String> {
    let digits = subject.split('.').nth(3)?.strip_prefix('x')?;
    let byte = |at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
    let bytes = (0..digits.len())
        .step_by(2)
        .map(byte)
        .collect::<Option<_>>()?;
    String::from_utf8(bytes).ok()
}
