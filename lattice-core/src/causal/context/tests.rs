//! The plain definition of a context is a map from dots to the chain *live < removed*.

use alloc::collections::{BTreeMap, BTreeSet};

use super::*;

type IsRemoved = BTreeMap<Dot, bool>;

fn plain(context: &Context) -> IsRemoved {
    let mut plain = IsRemoved::new();
    (context.seen).for_each_dot(&mut |dot| _ = plain.insert(dot, false));
    (context.removed).for_each_dot(&mut |dot| assert_eq!(plain.insert(dot, true), Some(false)));
    plain
}

/// The entries of `mine` that are above those of `theirs`.
fn plain_delta(mine: &IsRemoved, theirs: &IsRemoved) -> IsRemoved {
    let mut delta = mine.clone();
    delta.retain(|dot, is_removed| theirs.get(dot) < Some(is_removed));
    delta
}

fn live(plain: &IsRemoved) -> BTreeSet<Dot> {
    (plain.keys().copied()).filter(|dot| !plain[dot]).collect()
}

/// Makes up to three edits in a draft, and checks the δ.
fn random_delta(rng: &mut fastrand::Rng, state: &Context, me: ReplicaId) -> Context {
    let mut draft = state.draft();
    for _ in 0..[0, 1, 1, 1, 2, 3][rng.usize(..6)] {
        let victim = rng.choice(live(&plain(&draft))).filter(|_| rng.bool());
        let ledger = RefCell::new(&mut draft);
        match victim {
            Some(dot) => ledger.retire_run(dot.into()),
            None => _ = ledger.mint_run(me, NonZeroU64::new(rng.u64(1..3)).unwrap()),
        }
    }
    assert!(state.leq(&draft));
    checked_delta(&draft, state)
}

fn checked_delta(mine: &Context, theirs: &Context) -> Context {
    let expected = plain_delta(&plain(mine), &plain(theirs));
    let mut copied = BTreeSet::new();
    let delta = mine.delta(theirs, &mut |run| copied.extend(run.dots()));
    assert_eq!(plain(&delta), expected);
    assert_eq!(copied, live(&expected));
    assert_eq!(mine.leq(theirs), expected.is_empty());
    assert_eq!(mine.is_all_new_to(theirs), expected == plain(mine));
    delta
}

fn checked_join(state: &mut Context, other: &Context) {
    let mut expected = plain(state);
    let mut store = live(&expected);
    let news = plain_delta(&plain(other), &expected);
    let grew = state.join(other, &mut |change| match change {
        StoreChange::Remove(run) => assert!(run.dots().all(|dot| store.remove(&dot))),
        StoreChange::Copy(run) => assert!(run.dots().all(|dot| store.insert(dot))),
    });
    assert_eq!(grew, !news.is_empty());
    expected.extend(news);
    assert_eq!(plain(state), expected);
    assert_eq!(store, live(&expected));
}

#[test]
fn joins_and_deltas_are_those_of_a_map_of_single_dots() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..60 {
        let mut states = [(); 3].map(|()| Context::default());
        let mut sent = Vec::new();
        for _ in 0..60 {
            let at = rng.usize(..3);
            let delta = match rng.u8(..8) {
                0 => checked_delta(&states[rng.usize(..3)], &states[at]),
                // Mostly a recent δ, but also a late one, an early one, or one for the second time.
                1..=4 if !sent.is_empty() => {
                    let age = rng.usize(..sent.len()) >> rng.u8(..5);
                    Context::clone(&sent[sent.len() - 1 - age])
                }
                _ => {
                    sent.push(random_delta(
                        &mut rng,
                        &states[at],
                        ReplicaId::new(at as u64),
                    ));
                    sent[sent.len() - 1].clone()
                }
            };
            checked_join(&mut states[at], &delta);
        }
    }
}
