use alloc::{string::String, vec::Vec};

use super::Diff;

/// The diff of a text.
///
/// ```
/// use lattice_core::{ReplicaId, Text, View, view::TextSplice};
///
/// let me = ReplicaId::new(1);
/// let mut old = Text::new();
/// old.push_str(me, "tea at four");
/// let mut new = old.clone();
/// new.splice(me, 7, 4, "six");
///
/// let splice = TextSplice { at: 7, removed: "four".into(), inserted: "six".into() };
/// assert_eq!(View::diff(&old, &new).splices, [splice]);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct TextDiff {
    /// From the front to the back. Each index counts in the text as the earlier splices leave it.
    pub splices: Vec<TextSplice>,
}

/// Replaces some characters of a text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct TextSplice {
    /// The index, in `char`s.
    pub at: usize,
    /// What stood there.
    pub removed: String,
    /// What stands there now.
    pub inserted: String,
}

/// One place in a string, in both units.
#[derive(Clone, Copy, Default)]
struct Offset {
    chars: usize,
    bytes: usize,
}

impl TextDiff {
    /// Whether the views are equal.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.splices.is_empty()
    }

    /// Makes these changes to `view`. A splice that does not find what it removes is left out.
    pub fn apply(&self, view: &mut String) {
        // The last index that was looked up. Splices ascend, so the next search starts there.
        let mut known = Offset::default();
        for splice in &self.splices {
            let Offset { chars, bytes } = if known.chars <= splice.at {
                known
            } else {
                Offset::default()
            };
            let starts = view[bytes..]
                .char_indices()
                .map(|(offset, _)| bytes + offset);
            let Some(start) = starts.chain([view.len()]).nth(splice.at - chars) else {
                continue;
            };
            known = Offset {
                chars: splice.at,
                bytes: start,
            };
            if view[start..].starts_with(&splice.removed) {
                view.replace_range(start..start + splice.removed.len(), &splice.inserted);
            }
        }
    }
}

impl Diff for TextDiff {
    fn is_empty(&self) -> bool {
        self.is_empty()
    }
}
