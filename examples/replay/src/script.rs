//! Reads one script and runs its steps.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, bail, ensure};
use lattice_core::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::subjects::{Element, Subject};

#[derive(Deserialize)]
struct Script {
    r#type: String,
    replicas: u64,
    steps: Vec<Step>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Step {
    at: u64,
    op: Option<Vec<Value>>,
    deliver: Option<usize>,
    merge: Option<u64>,
}

pub fn replay(line: &[u8]) -> Result<Value> {
    type Keyed<S> = ORMap<String, S>;
    type Inner<S> = nested::ORMap<String, S>;

    ensure!(
        !line.contains(&0) && str::from_utf8(line).is_ok(),
        "the text is not UTF-8"
    );
    // serde_json counts from this line, so its own "line 1" would mislead.
    let script: Script = serde_json::from_slice(line)
        .map_err(|error| anyhow!(error.to_string().replace("at line 1 column", "at column")))?;
    match script.r#type.as_str() {
        "gcounter" => run::<GCounter>(&script),
        "pncounter" => run::<PNCounter>(&script),
        "lexcounter" => run::<LexCounter>(&script),
        "gset" => run::<GSet<Element>>(&script),
        "twopset" => run::<TwoPSet<Element>>(&script),
        "awset" => run::<ORSet<Element>>(&script),
        "mvregister" => run::<MVRegister<Element>>(&script),
        "ewflag" => run::<EWFlag>(&script),
        "dwflag" => run::<DWFlag>(&script),
        "ormap/awset" => run::<Keyed<nested::ORSet<Element>>>(&script),
        "ormap/mvregister" => run::<Keyed<nested::MVRegister<Element>>>(&script),
        "ormap/ewflag" => run::<Keyed<nested::EWFlag>>(&script),
        "ormap/dwflag" => run::<Keyed<nested::DWFlag>>(&script),
        "ormap/ormap/awset" => run::<Keyed<Inner<nested::ORSet<Element>>>>(&script),
        "ormap/ormap/mvregister" => run::<Keyed<Inner<nested::MVRegister<Element>>>>(&script),
        "ormap/ormap/ewflag" => run::<Keyed<Inner<nested::EWFlag>>>(&script),
        "ormap/ormap/dwflag" => run::<Keyed<Inner<nested::DWFlag>>>(&script),
        other => bail!(
            "unknown type `{other}`: expected gcounter, pncounter, lexcounter, gset, twopset, or one of \
             awset, mvregister, ewflag and dwflag under up to two `ormap/`"
        ),
    }
}

fn run<T: Subject>(script: &Script) -> Result<Value> {
    let (mut states, mut deltas) = (BTreeMap::<u64, T>::new(), BTreeMap::<usize, T>::new());
    let mut run_step = |number, step: &Step| {
        let state_of = |replica| {
            ensure!(
                replica < script.replicas,
                "there is no replica {replica} among {}",
                script.replicas
            );
            Ok(states.get(&replica).cloned().unwrap_or_else(T::bottom))
        };
        let mut state = state_of(step.at)?;
        let incoming = match (&step.op, step.deliver, step.merge) {
            (Some(op), None, None) => deltas
                .entry(number)
                .or_insert(state.delta_of(ReplicaId::new(step.at), op)?)
                .clone(),
            (None, Some(made_by), None) => deltas
                .get(&made_by)
                .with_context(|| format!("step {made_by} is not an earlier `op`"))?
                .clone(),
            (None, None, Some(replica)) => state_of(replica)?,
            _ => bail!("a step has exactly one of `op`, `deliver` and `merge`"),
        };
        // For an operation this is the δ's own size, so a δ that is not the least one shows.
        let size = step.op.as_ref().map(|_| incoming.irreducible_count());
        let new = state.absorb(incoming).irreducible_count();
        let result = json!([state.read(), size.unwrap_or(new), state.irreducible_count()]);
        states.insert(step.at, state);
        Ok(result)
    };
    script
        .steps
        .iter()
        .enumerate()
        .map(|(number, step)| run_step(number, step).with_context(|| format!("step {number}")))
        .collect()
}
