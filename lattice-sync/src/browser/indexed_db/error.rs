use wasm_bindgen::{JsCast, JsValue};
use web_sys::DomException;

use crate::browser::listener::describe;
pub use crate::error::indexed_db::{IndexedDbError, IndexedDbErrorKind};

/// Sorts what JavaScript has thrown.
pub(super) fn kind_of(thrown: JsValue) -> IndexedDbErrorKind {
    match thrown.dyn_ref().map(DomException::name).as_deref() {
        Some("QuotaExceededError") => IndexedDbErrorKind::Full,
        Some("SecurityError") => IndexedDbErrorKind::Denied,
        Some("VersionError" | "NotFoundError") => IndexedDbErrorKind::Foreign,
        _ => IndexedDbErrorKind::Other(describe(&thrown)),
    }
}
