//! A list is its positions and dots as one string of bytes, then its values, then its items' fields.

use alloc::{collections::BTreeMap, vec::Vec};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

use super::{
    bytes::{self, Fault, Packer, Unpacker},
    paths,
};
use crate::{
    DotStore,
    catalog::nested::ORMap,
    causal::Dot,
    encoding::Sequence,
    sequence::{
        list::{
            item::{Item, Name, NoFields, NoValue, Record, Value},
            items::Items,
        },
        position::Position,
    },
};

/// The birth of the item that its own dot names.
const BIRTH: u8 = 0;
/// A birth that a dispute has renamed. The item's name follows.
const RENAMED_BIRTH: u8 = 1;
/// The item's name follows.
const MOVE: u8 = 2;
/// It takes the next value.
const REBORN: u8 = 3;

/// The records that have a position, in the order of those.
fn pack_places<'a, V, S>(packer: &mut Packer, items: &'a Items<V, S>, values: &mut Vec<&'a V>) {
    let places = records(items)
        .filter_map(|(name, _, record)| Some((record.position()?.step(), name, record)));
    let mut places: Vec<_> = places.collect();
    places.sort_by_key(|(position, ..)| *position);
    packer.number(places.len() as u64);
    let mut previous = None;
    for (position, name, record) in places {
        paths::pack(packer, previous.replace(position), position);
        let kind = match record {
            Record::Birth(_) if position.dot() == name => BIRTH,
            Record::Birth(_) => RENAMED_BIRTH,
            Record::Move(_) => MOVE,
            Record::Reborn(..) | Record::Value(_) => REBORN,
        };
        packer.out.push(kind);
        if matches!(kind, RENAMED_BIRTH | MOVE) {
            packer.dot(name);
        }
        values.extend(record.value());
    }
}

fn pack_values<'a, V, S>(packer: &mut Packer, items: &'a Items<V, S>, values: &mut Vec<&'a V>) {
    let unplaced = records(items).filter(|(.., record)| record.position().is_none());
    packer.number(unplaced.clone().count() as u64);
    for (name, dot, record) in unplaced {
        packer.dot(name);
        packer.dot(dot);
        values.extend(record.value());
    }
}

fn records<V, S>(items: &Items<V, S>) -> impl Iterator<Item = (Name, Dot, &Record<V>)> + Clone {
    items.by_name.iter().flat_map(|(name, item)| {
        (item.records.by_dot.iter()).map(|(dot, record)| (*name, *dot, record))
    })
}

impl<V: Serialize, S: DotStore + Serialize> Serialize for Items<V, S> {
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        let mut packer = Packer::with_capacity(64 + 6 * self.len());
        let mut values = Vec::new();
        pack_places(&mut packer, self, &mut values);
        pack_values(&mut packer, self, &mut values);
        let mut fields = Vec::new();
        for (name, item) in self
            .by_name
            .iter()
            .filter(|(_, item)| !item.fields.is_blank())
        {
            packer.dot(*name);
            fields.push(&item.fields);
        }
        (Packed(&packer.out), values, fields).serialize(serializer)
    }
}

struct Packed<'a>(&'a [u8]);

impl Serialize for Packed<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.0)
    }
}

/// A list without its values and fields.
struct ListHeader {
    records: Vec<(Name, Dot, Record<()>)>,
    with_fields: Vec<Name>,
}

fn unpack_outline(unpacker: &mut Unpacker<'_>) -> Result<ListHeader, Fault> {
    let mut records = Vec::new();
    let mut previous = None;
    for _ in 0..unpacker.number()? {
        let position = paths::unpack(unpacker, previous.as_ref().map(Position::step))?;
        let dot = position.step().dot();
        previous = Some(position.clone());
        records.push(match unpacker.byte()? {
            BIRTH => (dot, dot, Record::Birth(position)),
            RENAMED_BIRTH => (unpacker.dot()?, dot, Record::Birth(position)),
            MOVE => (unpacker.dot()?, dot, Record::Move(position)),
            REBORN => (dot, dot, Record::Reborn(position, ())),
            _ => return Err("a write in a list is of an unknown kind"),
        });
    }
    for _ in 0..unpacker.number()? {
        records.push((unpacker.dot()?, unpacker.dot()?, Record::Value(())));
    }
    let mut with_fields = Vec::new();
    while !unpacker.is_done() {
        with_fields.push(unpacker.dot()?);
    }
    if !with_fields.is_sorted_by(|a, b| a < b) {
        return Err("the items of a list that have fields are out of order");
    }
    Ok(ListHeader {
        records,
        with_fields,
    })
}

impl<'de> Deserialize<'de> for ListHeader {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        bytes::deserialize(deserializer, unpack_outline)
    }
}

impl ListHeader {
    fn fill<V: Value, S: DotStore>(
        self,
        values: Vec<V>,
        fields: Vec<S>,
    ) -> Result<Items<V, S>, Fault> {
        const MISCOUNTED: Fault =
            "a list has not one value or one set of fields for each that it names";
        if fields.len() != self.with_fields.len() {
            return Err(MISCOUNTED);
        }
        let mut items = BTreeMap::<Name, Item<V, S>>::new();
        for (name, fields) in self.with_fields.into_iter().zip(fields) {
            items.entry(name).or_insert_with(Item::blank).fields = fields;
        }
        let mut values = values.into_iter();
        for (name, dot, record) in self.records {
            let record = match record {
                Record::Birth(position) => Record::Birth(position),
                Record::Move(position) => Record::Move(position),
                Record::Value(()) => Record::Value(values.next().ok_or(MISCOUNTED)?),
                Record::Reborn(position, ()) => {
                    Record::Reborn(position, values.next().ok_or(MISCOUNTED)?)
                }
            };
            let records = &mut items.entry(name).or_insert_with(Item::blank).records.by_dot;
            if records.get(&dot).is_some() {
                return Err("one dot is in two places");
            }
            records.insert(dot, record);
        }
        if values.next().is_some() {
            return Err(MISCOUNTED);
        }
        ORMap::from_entries(items.into_iter().collect()).map(Items::from_map)
    }
}

impl<'de, V, S> Deserialize<'de> for Items<V, S>
where
    V: Value + Deserialize<'de>,
    S: DotStore + Deserialize<'de>,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (outline, Sequence(values), Sequence(fields)) =
            <(ListHeader, _, _)>::deserialize(deserializer)?;
        outline.fill(values, fields).map_err(D::Error::custom)
    }
}

impl Serialize for NoValue {
    fn serialize<S: Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
        match *self {}
    }
}

impl<'de> Deserialize<'de> for NoValue {
    fn deserialize<D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(D::Error::custom(
            "a `nested::List` was given the values of a `List`",
        ))
    }
}

/// Never called, since blank fields are left out.
impl Serialize for NoFields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_unit()
    }
}

impl<'de> Deserialize<'de> for NoFields {
    fn deserialize<D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(D::Error::custom(
            "a `List` was given the items of a `nested::List`",
        ))
    }
}
