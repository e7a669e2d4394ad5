//! Reads recordings of people typing, in the format of Joseph Gentle's `editing-traces`.

use std::{fmt, fs, io::Read, path::Path};

use anyhow::{Context, Result};
use serde::{
    Deserialize, Deserializer,
    de::{Error, IgnoredAny, SeqAccess, Visitor},
};

/// One recording.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Trace {
    /// The text before the first transaction.
    #[serde(default)]
    pub start_content: String,
    /// The text after all of them.
    pub end_content: String,
    /// Each comes after its parents.
    #[serde(rename = "txns")]
    pub transactions: Vec<Transaction>,
}

/// Some patches of one writer, in order.
#[derive(Debug, Deserialize)]
pub struct Transaction {
    /// The writer.
    #[serde(default)]
    pub agent: u64,
    /// The indices of the transactions whose merged result this one edits. `None` means the one before.
    pub parents: Option<Vec<usize>>,
    /// The edits.
    pub patches: Vec<Patch>,
}

/// A splice, counted in `char`s.
#[derive(Clone, Debug)]
pub struct Patch {
    /// The index.
    pub at: usize,
    /// How many characters go.
    pub removed: usize,
    /// What comes in their place.
    pub inserted: String,
}

impl Trace {
    /// Reads a file of JSON, which may be gzipped.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or is no trace.
    pub fn read(path: &Path) -> Result<Self> {
        let parse = || -> Result<Self> {
            let mut json = fs::read(path)?;
            if json.starts_with(&[0x1f, 0x8b]) {
                let mut unpacked = Vec::new();
                flate2::read::MultiGzDecoder::new(&json[..]).read_to_end(&mut unpacked)?;
                json = unpacked;
            }
            Ok(serde_json::from_slice(&json)?)
        };
        parse().with_context(|| format!("cannot read the trace {}", path.display()))
    }

    /// Whether each transaction edits the result of the one before.
    #[must_use]
    pub fn is_sequential(&self) -> bool {
        (self.transactions.iter()).all(|transaction| transaction.parents.is_none())
    }

    /// Every patch in order, starting with one that writes the start content, if there is any.
    pub fn patches(&self) -> impl Iterator<Item = Patch> {
        let start = (!self.start_content.is_empty()).then(|| Patch {
            at: 0,
            removed: 0,
            inserted: self.start_content.clone(),
        });
        let transactions = self.transactions.iter();
        let patches = transactions.flat_map(|transaction| transaction.patches.iter().cloned());
        start.into_iter().chain(patches)
    }
}

/// By hand, because some recordings have a time after the three fields.
impl<'de> Deserialize<'de> for Patch {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(PatchFields)
    }
}

struct PatchFields;

impl<'de> Visitor<'de> for PatchFields {
    type Value = Patch;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a patch: [position, removed, inserted]")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Patch, A::Error> {
        let too_short = |len| A::Error::invalid_length(len, &self);
        let patch = Patch {
            at: fields.next_element()?.ok_or_else(|| too_short(0))?,
            removed: fields.next_element()?.ok_or_else(|| too_short(1))?,
            inserted: fields.next_element()?.ok_or_else(|| too_short(2))?,
        };
        while fields.next_element::<IgnoredAny>()?.is_some() {}
        Ok(patch)
    }
}
