//! Two replicas talk, and the input edits their frames behind a correct checksum.
//!
//! Random bytes alone would never pass a handshake. Edits of real frames reach every message, each
//! step of a catch-up, states in parts, probes, a return with cursors, and the decoder of every type.
//! An edit of the first frames also takes a session back to format 1.
#![no_main]

#[path = "../../lattice-sync/tests/fixtures/everything.rs"]
mod everything;

use std::{sync::LazyLock, time::Duration};

use everything::Everything;
use lattice_core::prelude::*;
use lattice_sync::{
    Config, Cursors, PeerId, Replica, Strategy,
    codec::{Codec, MessagePack},
};

const PEER: PeerId = PeerId::new(0);

/// Pairs that catch up by state and by digest, and one with an empty side.
static STARTS: LazyLock<[[Everything; 2]; 3]> = LazyLock::new(|| {
    let (shared, [a, b]) = (
        Everything::sample(1, 60),
        [2, 3].map(|id| Everything::sample(id, 1)),
    );
    [
        [a.clone(), b.clone()],
        [shared.join(&a), shared.clone()],
        [b, Everything::bottom()],
    ]
});

/// An edit is: whether to make one, where, how many bytes to cut, and how many to put there.
fn tamper(frame: &mut Vec<u8>, input: &mut &[u8]) {
    frame.truncate(frame.len() - 4);
    while input.split_off_first().is_some_and(|more| more % 2 == 1)
        && let Some(&[high, low, cut, put]) = input.split_off(..4)
    {
        let at = usize::from(u16::from_be_bytes([high, low])) % (frame.len() + 1);
        let new = input
            .split_off(..input.len().min(put.into()))
            .unwrap_or_default();
        frame.splice(
            at..frame.len().min(at + usize::from(cut)),
            new.iter().copied(),
        );
    }
    frame.extend(crc32fast::hash(frame).to_le_bytes());
}

/// Starts `replica` again from its state and its cursors, which the input edits too.
fn restart(replica: &mut Replica<Everything>, config: Config, input: &mut &[u8]) {
    let mut saved = replica.engine_mut().cursors().to_bytes();
    tamper(&mut saved, input);
    *replica = Replica::with_config(ReplicaId::new(12), replica.state().clone(), config.seed(2));
    if let Some(cursors) = Cursors::from_bytes(&saved) {
        replica.engine_mut().restore_cursors(&cursors);
    }
    replica.engine_mut().connect(PEER);
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&[start, settings], mut input)) = input.split_first_chunk() else {
        return;
    };
    let config = Config::default()
        .strategy(Strategy::ALL[usize::from(settings) % Strategy::ALL.len()])
        .compress(settings & 0x80 != 0)
        .max_frame_bytes(if settings & 0x40 == 0 { 4096 } else { 256 })
        .max_group_bytes(if start & 0x80 == 0 { 1 << 16 } else { 600 })
        .max_log_bytes(if start & 0x40 == 0 { 1 << 16 } else { 400 });
    let mut replicas = [0, 1].map(|side| {
        let state = STARTS[usize::from(start) % STARTS.len()][side].clone();
        Replica::with_config(
            ReplicaId::new(10 + side as u64),
            state,
            config.clone().seed(side as u64),
        )
    });
    replicas
        .iter_mut()
        .for_each(|replica| replica.engine_mut().connect(PEER));
    for round in 0..30 {
        let (now, [sender, receiver]) = (Duration::from_millis(150 * round), &mut replicas);
        if round == 18 {
            restart(sender, config.clone(), &mut input);
        }
        sender.handle_timeout(now);
        if round > 9 {
            sender
                .mutate(|state, me| state.or_set.insert(me, round))
                .unwrap();
        }
        while let Some(mut frame) = sender.poll_frame(now).map(|frame| frame.bytes) {
            // A loss brings probes.
            if round == 12 {
                continue;
            }
            tamper(&mut frame, &mut input);
            let before = receiver.state().clone();
            let _ = receiver.handle_frame(now, PEER, &frame);
            assert!(before.leq(receiver.state()));
        }
        replicas.reverse();
    }
    // Whatever a replica has accepted, it must be able to store and to pass on.
    for replica in &replicas {
        let mut bytes = Vec::new();
        MessagePack::default()
            .encode(replica.state(), &mut bytes)
            .unwrap();
        assert_eq!(
            MessagePack::default().decode(&bytes).as_ref(),
            Ok(replica.state())
        );
    }
});
