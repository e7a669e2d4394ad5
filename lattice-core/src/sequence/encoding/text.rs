//! A text is its runs: a position, a length and the characters. A `Text` has its context in front.

use alloc::vec::Vec;
use core::iter;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{
    bytes::{self, Fault, Packer, Unpacker},
    paths,
};
use crate::{
    causal::{Causal, DotSet, Run, RunBuilder},
    sequence::{
        span::Span,
        text::{
            Text,
            chars::Chars,
            chunk::{self, Chunk},
            nested,
        },
        tree::Tree,
    },
};

#[inline]
fn packer_for(Chars { tree, .. }: &Chars) -> Packer {
    Packer::with_capacity(64 + 6 * tree.size().spans + tree.size().utf8)
}

/// Spans that only a block's end divides are one run, so the bytes do not depend on its size.
fn pack_runs(packer: &mut Packer, chars: &Chars) {
    let mut spans = chars.tree.spans().peekable();
    let mut previous = None;
    while let Some(first) = spans.next() {
        let later = spans.clone();
        let mut last = first;
        let mut len = first.size().utf8;
        let continuing = iter::from_fn(|| {
            last = spans.next_if(|next| last.is_continued_by(next))?;
            len += last.size().utf8;
            Some(())
        });
        let continuing = continuing.count();

        paths::pack(packer, previous, first.start());
        packer.number(len as u64);
        for span in iter::once(first).chain(later.take(continuing)) {
            packer.out.extend_from_slice(span.elements.as_bytes());
        }
        previous = Some(last.end());
    }
}

fn unpack_runs(unpacker: &mut Unpacker<'_>) -> Result<nested::Text, Fault> {
    // The last span waits outside the vector, so that the usual δ needs none.
    let mut earlier = Vec::new();
    let mut last: Option<Span<Chunk>> = None;
    while !unpacker.is_done() {
        let start = paths::unpack(unpacker, last.as_ref().map(Span::end))?;
        if let Some(end) = last.as_ref().map(Span::end)
            && end.counter.checked_add(1) == Some(start.counter)
            && *end.lane == start.lane
        {
            return Err("a run of a text is written in two parts");
        }
        let len = unpacker.number()?;
        let text = str::from_utf8(unpacker.bytes(len)?).map_err(|_| "a text is not UTF-8")?;
        let more = (text.chars().count().checked_sub(1)).ok_or("a run of a text is empty")?;
        if start.counter.checked_add(more as u64).is_none() {
            return Err("a run of a text ends beyond 2^64");
        }
        for span in chunk::spans(&start.lane, start.counter, text) {
            earlier.extend(last.replace(span));
        }
    }
    let tree = match last {
        None => Tree::EMPTY,
        Some(only) if earlier.is_empty() => Tree::one(only),
        Some(last) => {
            earlier.push(last);
            Tree::from_sorted(earlier)
        }
    };
    let chars = Chars::from_tree(tree);
    Ok(nested::Text { chars })
}

/// A text that has removed nothing has seen exactly its characters, and lists no dots.
#[inline]
fn pack_seen(packer: &mut Packer, text: &Causal<nested::Text>) {
    if !text.has_removed() {
        return packer.number(0);
    }
    packer.number(text.seen().runs().count() as u64);
    for run in text.seen().runs() {
        packer.dot(run.first);
        packer.number(run.len() - 1);
    }
}

#[inline]
fn unpack_seen(unpacker: &mut Unpacker<'_>) -> Result<Option<DotSet>, Fault> {
    let mut seen = RunBuilder::new();
    let mut previous = None;
    for _ in 0..unpacker.number()? {
        let first = unpacker.dot()?;
        let last = first.counter.checked_add(unpacker.number()?);
        let last = last.ok_or("a run of dots ends beyond 2^64")?;
        if previous.replace(first.at(last)) >= Some(first) {
            return Err("the dots that a text has seen are out of order");
        }
        seen.push(Run { first, last });
    }
    Ok(previous.map(|_| seen.finish()))
}

impl Serialize for nested::Text {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut packer = packer_for(&self.chars);
        pack_runs(&mut packer, &self.chars);
        serializer.serialize_bytes(&packer.out)
    }
}

impl<'de> Deserialize<'de> for nested::Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        bytes::deserialize(deserializer, unpack_runs)
    }
}

fn pack_text(Text { causal: text }: &Text) -> Vec<u8> {
    let mut packer = packer_for(&text.store.chars);
    pack_seen(&mut packer, text);
    pack_runs(&mut packer, &text.store.chars);
    packer.out
}

fn unpack_text(unpacker: &mut Unpacker<'_>) -> Result<Text, Fault> {
    let seen = unpack_seen(unpacker)?;
    let store = unpack_runs(unpacker)?;
    let text = match seen {
        Some(seen) => Causal::from_parts(store, seen),
        None => Causal::from_store(store),
    };
    text.map(|causal| Text { causal })
}

impl Serialize for Text {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&pack_text(self))
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        bytes::deserialize(deserializer, unpack_text)
    }
}
