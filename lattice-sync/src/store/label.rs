//! What a store says about itself.

use std::str::FromStr;

use lattice_core::ReplicaId;
use redb::{ReadTransaction, ReadableTable, TableDefinition, TableError, WriteTransaction};

use super::{StoreErrorKind as Kind, error::kind};

const FORMAT: u32 = 1;
const LABEL: TableDefinition<&str, &str> = TableDefinition::new("lattice-label");
/// What a repo's file has in its place.
pub(crate) const REPO_LABEL: TableDefinition<&str, u32> = TableDefinition::new("lattice-repo");

#[derive(Clone)]
pub(crate) struct Label {
    pub(crate) document: String,
    pub(crate) version: u32,
    /// Only for error messages, since types get renamed.
    pub(crate) type_name: String,
    pub(crate) fixed_id: Option<ReplicaId>,
}

/// Entries of the label that the first release neither writes nor needs.
#[derive(Clone, Copy)]
pub(super) enum Note {
    /// The number of the only record that the file has ever held.
    Tidy,
    /// The id of a node that stopped cleanly, a space, and the birthmark of the file that it left.
    RestingId,
}

fn text(transaction: &ReadTransaction, key: &str) -> Result<Option<String>, Kind> {
    let table = transaction.open_table(LABEL).map_err(|error| match error {
        TableError::Storage(error) => kind(error),
        _ if transaction.open_table(REPO_LABEL).is_ok() => Kind::OfARepo,
        _ => Kind::Corrupt {
            reason: "it is another program's redb database".into(),
        },
    })?;
    let value = table.get(key).map_err(kind)?;
    Ok(value.map(|value| value.value().to_owned()))
}

fn lacks(key: &str) -> Kind {
    Kind::Corrupt {
        reason: format!("its label has no {key}"),
    }
}

fn optional<V: FromStr>(transaction: &ReadTransaction, key: &str) -> Result<Option<V>, Kind> {
    let parse = |text: String| text.parse().map_err(|_| lacks(key));
    text(transaction, key)?.map(parse).transpose()
}

fn required<V: FromStr>(transaction: &ReadTransaction, key: &str) -> Result<V, Kind> {
    optional(transaction, key)?.ok_or_else(|| lacks(key))
}

impl Label {
    pub(super) fn write(&self, transaction: &WriteTransaction) -> Result<(), redb::Error> {
        let mut table = transaction.open_table(LABEL)?;
        table.insert("format", FORMAT.to_string().as_str())?;
        table.insert("document", self.document.as_str())?;
        table.insert("version", self.version.to_string().as_str())?;
        table.insert("type", self.type_name.as_str())?;
        if let Some(id) = self.fixed_id {
            table.insert("id", id.to_string().as_str())?;
        }
        Ok(())
    }

    pub(super) fn read(transaction: &ReadTransaction) -> Result<Self, Kind> {
        match required(transaction, "format")? {
            FORMAT => Ok(Self {
                document: required(transaction, "document")?,
                version: required(transaction, "version")?,
                type_name: required(transaction, "type")?,
                fixed_id: optional(transaction, "id")?,
            }),
            other => Err(Kind::Format(other)),
        }
    }
}

impl Note {
    fn key(self) -> &'static str {
        match self {
            Self::Tidy => "tidy",
            Self::RestingId => "resting-id",
        }
    }

    pub(super) fn read(self, transaction: &ReadTransaction) -> Result<Option<String>, Kind> {
        text(transaction, self.key())
    }

    pub(super) fn write(
        self,
        transaction: &WriteTransaction,
        value: Option<&str>,
    ) -> Result<(), redb::Error> {
        let mut table = transaction.open_table(LABEL)?;
        match value {
            Some(value) => table.insert(self.key(), value)?,
            None => table.remove(self.key())?,
        };
        Ok(())
    }
}
