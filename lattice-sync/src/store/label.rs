//! What a store says about itself.

use lattice_core::ReplicaId;
use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction};

use super::{
    StoreErrorKind as Kind,
    file::{RECORDS, kind},
};

const FORMAT: u32 = 1;
const LABEL: TableDefinition<&str, &str> = TableDefinition::new("lattice-label");

#[derive(Clone)]
pub(super) struct Label {
    pub(super) document: String,
    pub(super) version: u32,
    /// Only for error messages, since types get renamed.
    pub(super) type_name: String,
    pub(super) fixed_id: Option<ReplicaId>,
}

impl Label {
    pub(super) fn write(&self, transaction: &WriteTransaction) -> Result<(), redb::Error> {
        transaction.open_table(RECORDS)?;
        let mut table = transaction.open_table(LABEL)?;
        let (format, version) = (FORMAT.to_string(), self.version.to_string());
        for (key, value) in [
            ("format", &format),
            ("document", &self.document),
            ("version", &version),
            ("type", &self.type_name),
        ] {
            table.insert(key, value.as_str())?;
        }
        if let Some(id) = self.fixed_id {
            table.insert("id", id.to_string().as_str())?;
        }
        Ok(())
    }

    pub(super) fn read(database: &Database) -> Result<Self, Kind> {
        let table = database
            .begin_read()
            .map_err(kind)?
            .open_table(LABEL)
            .map_err(kind)?;
        let lacks = |key| Kind::Corrupt {
            reason: format!("its label has no {key}"),
        };
        let text = |key| {
            Ok(table
                .get(key)
                .map_err(kind)?
                .ok_or_else(|| lacks(key))?
                .value()
                .to_owned())
        };
        let number = |key| text(key).and_then(|text: String| text.parse().map_err(|_| lacks(key)));
        match number("format")? {
            FORMAT => Ok(Self {
                document: text("document")?,
                version: number("version")?,
                type_name: text("type")?,
                fixed_id: (table.get("id").map_err(kind)?)
                    .map(|id| id.value().parse().map_err(|_| lacks("id")))
                    .transpose()?,
            }),
            other => Err(Kind::Format(other)),
        }
    }
}
