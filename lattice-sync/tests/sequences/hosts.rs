use std::{
    fmt::Debug,
    panic::{AssertUnwindSafe, catch_unwind},
};

use lattice_core::{List, ListMutators, Text, TextMutators, prelude::*};
use lattice_sync::{
    Config, Replica,
    sim::{Chaos, Simulator, Topology},
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct Notes {
    title: Text,
    steps: List<u8>,
    pages: ORMap<u8, nested::List<nested::Text>>,
}

fn edit(notes: &mut Notes, me: ReplicaId, random: u64) {
    let [kind, first, second, value, ..] = random.to_le_bytes();
    let pick = |byte: u8, count: usize| usize::from(byte) % count;
    let Notes {
        title,
        steps,
        pages,
    } = notes;
    let len = steps.len();
    match kind % 8 {
        0 | 1 => {
            let at = pick(first, title.len() + 1);
            let removed = pick(second, 3).min(title.len() - at);
            title.splice(me, at, removed, ["é", "ab", "xyz"][pick(value, 3)]);
        }
        2 if len > 0 => steps.move_to(me, pick(first, len), pick(second, len)),
        3 if len > 0 => steps.set(me, pick(first, len), value),
        4 if len > 0 => steps.remove(pick(first, len)),
        2..=5 => steps.insert(me, pick(first, len + 1), value),
        _ => pages.update(value % 2, |lines| match (second % 5, lines.len()) {
            (0 | 1, len) | (_, len @ 0) => {
                lines.insert(me, pick(first, len + 1), |line| line.push_str(me, "new"))
            }
            (2, len) => lines.update(pick(first, len), |line| line.splice(me, 0, 0, "+")),
            (3, len) => lines.move_to(me, pick(first, len), 0),
            (_, len) => lines.remove(pick(first, len)),
        }),
    }
}

#[test]
fn sequences_converge_on_a_bad_network() {
    for seed in 0..6 {
        let run = Chaos::new(seed).run::<Notes>(|node, random| {
            node.mutate(|notes, me| edit(notes, me, random)).unwrap();
        });
        run.unwrap();
    }
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
#[lattice(lexicographic)]
struct Versioned<T> {
    version: Max<u64>,
    content: T,
}

/// Some replicas raise the version over the old content, and others start the content again.
#[test]
fn mutators_that_reuse_dots_still_converge() {
    for seed in 0..8 {
        let run = Chaos::new(seed).run::<Versioned<Notes>>(|node, random| {
            let mutation = node.mutate(|state, me| {
                let wildness = random >> 60;
                if wildness < 4 && state.version.0 < 2 {
                    state.version.0 += 1;
                    if wildness < 2 {
                        state.content = Notes::bottom();
                    }
                }
                edit(&mut state.content, me, random);
            });
            mutation.unwrap();
        });
        run.unwrap();
    }
}

/// Node 1 writes `old`. Apart, node 0 raises the version and keeps that, and node 1 raises it and
/// starts again with `new`.
fn disputed<T>(old: fn(&mut T, ReplicaId), new: fn(&mut T, ReplicaId)) -> T
where
    T: Decompose + Debug + Serialize + DeserializeOwned,
{
    let mut sim = Simulator::<Versioned<T>>::new(&Topology::full(2), Config::default(), 0);
    sim.at(1)
        .mutate(|state, me| old(&mut state.content, me))
        .unwrap();
    sim.settle().unwrap();
    sim.partition(&[1]);
    sim.at(0).mutate(|state, _| state.version.raise(1)).unwrap();
    let restart = |state: &mut Versioned<T>, me| {
        state.version.raise(1);
        state.content = T::bottom();
        new(&mut state.content, me);
    };
    sim.at(1).mutate(restart).unwrap();
    sim.heal();
    sim.settle().unwrap();
    assert_eq!(sim.state(0), sim.state(1));
    sim.state(0).content.clone()
}

#[test]
fn both_sides_of_a_dispute_survive_in_their_order() {
    let text = disputed::<Text>(
        |text, me| text.push_str(me, "abcdef"),
        |text, me| text.push_str(me, "123"),
    );
    assert_eq!(text.to_string().replace(char::is_numeric, ""), "abcdef");
    assert_eq!(text.to_string().replace(char::is_alphabetic, ""), "123");

    let fill = |list: &mut List<char>, me| "mt".chars().for_each(|item| list.push(me, item));
    let list = String::from_iter(&disputed(fill, |list, me| list.push(me, 'r')));
    assert!(list == "mrt" || list == "rmt", "{list}");
}

#[test]
fn a_host_refuses_a_text_that_was_started_again() {
    let mut replica = Replica::<Notes>::new(ReplicaId::new(1));
    replica
        .mutate(|notes, me| notes.title.push_str(me, "ab"))
        .unwrap();
    let refusal = replica.mutate(|notes, me| {
        notes.title = Text::new();
        notes.title.push_str(me, "xyz");
    });
    assert_eq!(refusal.unwrap_err().field(), Some("title"));
    assert_eq!(replica.state().title.to_string(), "ab");
}

#[test]
fn a_host_outlives_an_index_out_of_range() {
    let mut text = Replica::<Text>::new(ReplicaId::new(1));
    text.push_str("ab");
    let before = text.state().clone();
    catch_unwind(AssertUnwindSafe(|| text.splice(1, 2, "x"))).unwrap_err();
    assert_eq!(text.state(), &before);
    text.splice(1, 1, "x");
    assert_eq!(text.state().to_string(), "ax");

    let mut list = Replica::<List<u8>>::new(ReplicaId::new(1));
    list.push(1);
    let before = list.state().clone();
    catch_unwind(AssertUnwindSafe(|| list.move_to(0, 1))).unwrap_err();
    assert_eq!(list.state(), &before);
}
