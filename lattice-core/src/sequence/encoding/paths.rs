//! Ascending positions, each by what it does not share with the one before.

use alloc::vec::Vec;

use super::bytes::{Fault, Packer, Unpacker, counter_at, distance, unzigzag, zigzag};
use crate::sequence::position::{Lane, LaneKey, Position, Step};

/// A count in the first byte that is this large goes on in a number of its own.
const LONG: usize = 15;

/// Writes `position`, which is after `previous`.
pub(super) fn pack(packer: &mut Packer, previous: Option<Step<'_>>, position: Step<'_>) {
    let kept = previous.map_or(0, |previous| previous.common_lanes(position));
    let left = previous.map_or(0, |previous| previous.lane.depth() + 1 - kept);
    let entered = position.lane.depth() + 1 - kept;
    packer
        .out
        .push((left.min(LONG) | entered.min(LONG) << 4) as u8);
    for count in [left, entered].into_iter().filter(|count| *count >= LONG) {
        packer.number((count - LONG) as u64);
    }
    if let Some((previous, depth)) = previous.zip(kept.checked_sub(1)) {
        packer.number(position.up_to(depth).counter.get() - previous.up_to(depth).counter.get());
    }
    let mut steps = Vec::with_capacity(entered);
    steps.extend(position.path().take(entered));
    for step in steps.into_iter().rev() {
        pack_step(packer, step);
    }
}

#[inline]
fn pack_step(packer: &mut Packer, step: Step<'_>) {
    let key = step.lane.key();
    let above = step.lane.parent().map(Step::dot);
    let is_usual_writer = above.map_or(packer.is_first(key.writer), |above| {
        above.replica == key.writer
    });
    let is_plain = is_usual_writer && key.rank == 0 && key.shift == 0;
    let base = above
        .filter(|_| is_usual_writer)
        .map_or(0, |above| above.counter.get());
    packer.flagged(distance(base, step.counter), is_plain);
    if !is_plain {
        packer.writer(key.writer);
        packer.flagged(zigzag(key.rank.into()), key.shift != 0);
        if key.shift != 0 {
            packer.number(key.shift.into());
        }
    } else if above.is_none() {
        packer.first_writer(key.writer);
    }
}

/// Reads a position, and checks that it is after `previous`.
pub(super) fn unpack(
    unpacker: &mut Unpacker<'_>,
    previous: Option<Step<'_>>,
) -> Result<Position, Fault> {
    let counts = unpacker.byte()?;
    let left = unpack_count(unpacker, counts & 0xf)?;
    let entered = unpack_count(unpacker, counts >> 4)?;
    let lanes = previous.map_or(0, |previous| previous.lane.depth() as u64 + 1);
    let kept = (lanes.checked_sub(left)).ok_or("a position shares more steps than there are")?;

    let mut path = None;
    if let Some((previous, depth)) = previous.zip(kept.checked_sub(1)) {
        let shared = previous.up_to(depth as usize);
        let counter = shared.counter.checked_add(unpacker.number()?);
        let counter = counter.ok_or("a counter in a position is beyond 2^64")?;
        path = Some(shared.lane.at(counter).to_position());
    }
    // Each step takes a byte or more, so a false count ends with the input.
    for _ in 0..entered {
        path = Some(unpack_step(unpacker, path)?);
    }

    let position = path.ok_or("a position has no steps")?;
    if position.lane.key().rank == LaneKey::CEILING {
        return Err("a position ends in a lane of the greatest rank");
    }
    if previous.is_some_and(|previous| previous >= position.step()) {
        return Err("the positions of a sequence are out of order");
    }
    Ok(position)
}

#[inline]
fn unpack_count(unpacker: &mut Unpacker<'_>, short: u8) -> Result<u64, Fault> {
    match usize::from(short) {
        LONG => Ok(unpacker.number()?.saturating_add(LONG as u64)),
        _ => Ok(short.into()),
    }
}

#[inline]
fn unpack_step(unpacker: &mut Unpacker<'_>, parent: Option<Position>) -> Result<Position, Fault> {
    let above = parent.as_ref().map(|parent| parent.step().dot());
    let (distance, is_plain) = unpacker.flagged()?;
    let key = match (is_plain, above) {
        (true, Some(above)) => LaneKey::new(0, above.replica),
        (true, None) => LaneKey::new(0, unpacker.first_writer()?),
        (false, _) => unpack_key(unpacker)?,
    };
    let above = above.filter(|above| above.replica == key.writer);
    Ok(Position {
        counter: counter_at(above.map_or(0, |above| above.counter.get()), distance)?,
        lane: Lane::new(parent, key),
    })
}

fn unpack_key(unpacker: &mut Unpacker<'_>) -> Result<LaneKey, Fault> {
    let writer = unpacker.writer()?;
    let (rank, has_shift) = unpacker.flagged()?;
    let shift = if has_shift { unpacker.number()? } else { 0 };
    Ok(LaneKey {
        rank: unzigzag(rank)
            .try_into()
            .map_err(|_| "a rank in a position is beyond 32 bits")?,
        writer,
        shift: shift
            .try_into()
            .map_err(|_| "a shift in a position is beyond 32 bits")?,
    })
}
