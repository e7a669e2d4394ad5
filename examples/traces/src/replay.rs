//! Replays a trace on plain values.

use anyhow::{Context, Result, ensure};
use lattice_core::{Text, prelude::*};
use lattice_sync::codec::{Codec, MessagePack};
use traces::Trace;

/// What typing a trace gave.
pub struct Recording {
    pub text: Text,
    /// The encoded δ of each patch.
    pub updates: Vec<Vec<u8>>,
}

pub fn encode(text: &Text) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    MessagePack::default().encode(text, &mut bytes)?;
    Ok(bytes)
}

pub fn decode(bytes: &[u8]) -> Result<Text> {
    Ok(MessagePack::default().decode(bytes)?)
}

/// The parents of each transaction. Number 0 is the start content, so all others are one higher.
fn parents(trace: &Trace) -> Result<Vec<Vec<usize>>> {
    let numbered = trace.transactions.iter().enumerate();
    let parents = numbered.map(
        |(index, transaction)| match transaction.parents.as_deref() {
            None => Ok(vec![index]),
            Some([]) => Ok(vec![0]),
            Some(parents) => {
                ensure!(
                    parents.iter().all(|parent| *parent < index),
                    "transaction {index} has a parent that does not come before it"
                );
                Ok(parents.iter().map(|parent| parent + 1).collect())
            }
        },
    );
    parents.collect()
}

/// Types each transaction into the join of its parents' states.
pub fn record(trace: &Trace) -> Result<Recording> {
    let parents = parents(trace)?;
    let mut children_left = vec![0_usize; parents.len() + 1];
    parents
        .iter()
        .flatten()
        .for_each(|parent| children_left[*parent] += 1);

    let start = Text::new().push_str_delta(ReplicaId::new(u64::MAX), &trace.start_content);
    let mut updates = Vec::from_iter((!start.is_bottom()).then(|| encode(&start)).transpose()?);
    let mut states = vec![start];
    for (index, (transaction, parents)) in trace.transactions.iter().zip(parents).enumerate() {
        let mut text = Text::new();
        for parent in parents {
            text.join_assign(&states[parent]);
            children_left[parent] -= 1;
            if children_left[parent] == 0 {
                states[parent] = Text::new();
            }
        }
        for patch in &transaction.patches {
            ensure!(
                patch.at.saturating_add(patch.removed) <= text.len(),
                "transaction {index} edits beyond the end of the text"
            );
            let me = ReplicaId::new(transaction.agent);
            let delta = text.splice_delta(me, patch.at, patch.removed, &patch.inserted);
            text.join_assign(&delta);
            updates.push(encode(&delta)?);
        }
        states.push(text);
    }
    let text = states.iter().fold(Text::new(), |all, head| all.join(head));
    Ok(Recording { text, updates })
}

pub fn check_end(how: &str, text: &Text, trace: &Trace) -> Result<()> {
    let pairs = text.chars().zip(trace.end_content.chars());
    ensure!(
        text.to_string() == trace.end_content,
        "{how}, the text differs from `endContent` at character {}",
        pairs.take_while(|(ours, right)| ours == right).count()
    );
    Ok(())
}

/// Joins the δs from the last to the first, so that each removal comes before what it removes.
pub fn check_backwards(recording: &Recording, trace: &Trace) -> Result<()> {
    let mut text = Text::new();
    for update in recording.updates.iter().rev() {
        text.join_assign(&decode(update).context("a δ does not decode")?);
    }
    check_end("joined backwards", &text, trace)?;
    ensure!(
        text == recording.text,
        "joined backwards, the δs give another state"
    );
    let bytes = encode(&text)?;
    ensure!(
        bytes == encode(&recording.text)?,
        "equal states encode differently"
    );
    ensure!(
        decode(&bytes)? == text,
        "the state changes when it is encoded and decoded"
    );
    Ok(())
}
