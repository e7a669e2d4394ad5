//! Each library as one text, with its smallest encodings and its cheapest calls.

use automerge::{
    ActorId, AutoCommit, ObjId, ObjType, ROOT, ReadDoc, TextEncoding, transaction::Transactable,
};
use diamond_types::{
    AgentId,
    list::{
        ListCRDT,
        encoding::{ENCODE_FULL, ENCODE_PATCH},
    },
};
use lattice_core::prelude::*;
use lattice_sync::codec::{Codec, MessagePack};
use loro::{ExportMode, LoroDoc, LoroText};
use traces::Patch;
use yrs::{GetString, ReadTxn, StateVector, Text, Transact, updates::decoder::Decode};

use super::Keystroke;

pub trait Editor: 'static {
    fn new(id: u64) -> Self;

    /// Makes the edit, so that the text can be read, and returns its encoded update.
    fn edit(&mut self, key: &Keystroke) -> Vec<u8>;

    /// Applies an update, so that the text can be read.
    fn receive(&mut self, update: &[u8]);

    /// Applies all updates, and frees what the library lets go of.
    fn receive_all(&mut self, updates: &[Vec<u8>]) {
        updates.iter().for_each(|update| self.receive(update));
    }

    fn save(&mut self) -> Vec<u8>;

    fn text(&self) -> String;
}

pub struct Ours {
    text: lattice_core::Text,
    me: ReplicaId,
}

fn encode(text: &lattice_core::Text) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(64);
    MessagePack::default().encode(text, &mut bytes).unwrap();
    bytes
}

impl Editor for Ours {
    fn new(id: u64) -> Self {
        Self {
            text: lattice_core::Text::new(),
            me: ReplicaId::new(id),
        }
    }

    /// As a host does: the mutator runs on a draft, and its checked δ is joined in.
    fn edit(&mut self, Keystroke { patch, .. }: &Keystroke) -> Vec<u8> {
        let delta = (self.text).splice_delta(self.me, patch.at, patch.removed, &patch.inserted);
        self.text.join_assign(&delta);
        encode(&delta)
    }

    fn receive(&mut self, update: &[u8]) {
        let delta = MessagePack::default().decode(update).unwrap();
        drop(self.text.absorb(delta));
    }

    fn save(&mut self) -> Vec<u8> {
        encode(&self.text)
    }

    fn text(&self) -> String {
        self.text.to_string()
    }
}

pub struct DiamondTypes {
    list: ListCRDT,
    me: AgentId,
}

impl Editor for DiamondTypes {
    /// Its ids are strings. This one takes eight bytes, as the others' do.
    fn new(id: u64) -> Self {
        let mut list = ListCRDT::new();
        let me = list.get_or_create_agent_id(&format!("{:08x}", id >> 32));
        Self { list, me }
    }

    fn edit(&mut self, Keystroke { patch, .. }: &Keystroke) -> Vec<u8> {
        let before = self.list.oplog.local_version();
        if patch.removed > 0 {
            (self.list).delete_without_content(self.me, patch.at..patch.at + patch.removed);
        }
        if !patch.inserted.is_empty() {
            self.list.insert(self.me, patch.at, &patch.inserted);
        }
        self.list.oplog.encode_from(ENCODE_PATCH, &before)
    }

    fn receive(&mut self, update: &[u8]) {
        self.list.merge_data_and_ff(update).unwrap();
    }

    fn save(&mut self) -> Vec<u8> {
        self.list.oplog.encode(ENCODE_FULL)
    }

    fn text(&self) -> String {
        self.list.branch.content().to_string()
    }
}

pub struct Yrs {
    doc: yrs::Doc,
    text: yrs::TextRef,
}

impl Editor for Yrs {
    /// Its ids have 53 bits.
    fn new(id: u64) -> Self {
        let doc = yrs::Doc::with_client_id(id >> 11);
        let text = doc.get_or_insert_text("t");
        Self { doc, text }
    }

    /// Its first encoding is the smaller one for a keystroke.
    fn edit(&mut self, key: &Keystroke) -> Vec<u8> {
        let mut transaction = self.doc.transact_mut();
        let at = key.byte_at as u32;
        if key.bytes_removed > 0 {
            (self.text).remove_range(&mut transaction, at, key.bytes_removed as u32);
        }
        if !key.patch.inserted.is_empty() {
            self.text.insert(&mut transaction, at, &key.patch.inserted);
        }
        transaction.encode_update_v1()
    }

    fn receive(&mut self, update: &[u8]) {
        let update = yrs::Update::decode_v1(update).unwrap();
        self.doc.transact_mut().apply_update(update).unwrap();
    }

    /// Its second encoding is the smaller one for a state.
    fn save(&mut self) -> Vec<u8> {
        (self.doc.transact()).encode_state_as_update_v2(&StateVector::default())
    }

    fn text(&self) -> String {
        self.text.get_string(&self.doc.transact())
    }
}

pub struct Loro {
    doc: LoroDoc,
    text: LoroText,
}

impl Editor for Loro {
    fn new(id: u64) -> Self {
        let doc = LoroDoc::new();
        doc.set_peer_id(id).unwrap();
        let text = doc.get_text("t");
        Self { doc, text }
    }

    fn edit(&mut self, Keystroke { patch, .. }: &Keystroke) -> Vec<u8> {
        let before = self.doc.oplog_vv();
        if patch.removed > 0 {
            self.text.delete(patch.at, patch.removed).unwrap();
        }
        if !patch.inserted.is_empty() {
            self.text.insert(patch.at, &patch.inserted).unwrap();
        }
        self.doc.commit();
        self.doc.export(ExportMode::updates(&before)).unwrap()
    }

    fn receive(&mut self, update: &[u8]) {
        self.doc.import(update).unwrap();
    }

    fn receive_all(&mut self, updates: &[Vec<u8>]) {
        updates.iter().for_each(|update| self.receive(update));
        self.doc.free_diff_calculator();
        self.doc.free_history_cache();
        self.doc.compact_change_store();
    }

    /// Without its history, so it could not merge an edit that is concurrent with an earlier one.
    fn save(&mut self) -> Vec<u8> {
        let now = self.doc.oplog_frontiers();
        self.doc.export(ExportMode::shallow_snapshot(&now)).unwrap()
    }

    fn text(&self) -> String {
        self.text.to_string()
    }
}

pub struct Automerge {
    doc: AutoCommit,
    text: ObjId,
}

impl Editor for Automerge {
    /// All replicas make the text with one and the same first change.
    fn new(id: u64) -> Self {
        let mut doc = AutoCommit::new_with_encoding(TextEncoding::UnicodeCodePoint);
        doc.set_actor(ActorId::from([0]));
        let text = doc.put_object(ROOT, "t", ObjType::Text).unwrap();
        doc.set_actor(ActorId::from(id.to_le_bytes()));
        Self { doc, text }
    }

    fn edit(&mut self, key: &Keystroke) -> Vec<u8> {
        let Patch {
            at,
            removed,
            ref inserted,
        } = key.patch;
        (self
            .doc
            .splice_text(&self.text, at, removed as isize, inserted))
        .unwrap();
        let change = self.doc.get_last_local_change();
        change.unwrap().raw_bytes().to_vec()
    }

    fn receive(&mut self, update: &[u8]) {
        self.doc.load_incremental(update).unwrap();
    }

    /// In one batch, since one at a time takes too long. It holds far less once it is saved and loaded.
    fn receive_all(&mut self, updates: &[Vec<u8>]) {
        self.receive(&updates.concat());
        self.doc = AutoCommit::load(&self.doc.save()).unwrap();
    }

    fn save(&mut self) -> Vec<u8> {
        self.doc.save()
    }

    fn text(&self) -> String {
        self.doc.text(&self.text).unwrap()
    }
}
