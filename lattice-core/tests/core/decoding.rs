//! Decoding restores each invariant, or refuses.

use lattice_core::prelude::*;
use serde::{Serialize, de::DeserializeOwned};

fn refusal<T: DeserializeOwned + std::fmt::Debug>(json: &str) -> String {
    serde_json::from_str::<T>(json).unwrap_err().to_string()
}

fn normalized<T: DeserializeOwned + Serialize>(json: &str) -> String {
    serde_json::to_string(&serde_json::from_str::<T>(json).unwrap()).unwrap()
}

#[test]
fn broken_causal_states_are_refused() {
    for (json, cause) in [
        ("[[[[1,[0,1]]],[7]],[]]", "outside its causal context"),
        (
            "[[[[1,[0,2]]],[7]],[[1,[0,2]]]]",
            "one value for each live dot",
        ),
        (
            "[[[[1,[0,1152921504606846976]]],[7]],[]]",
            "one value for each live dot",
        ),
        ("[[[],[]],[[1,[0,3]],[1,[1,3]]]]", "a replica twice"),
        ("[[[],[]],[[1,[5,18446744073709551615]]]]", "beyond 2^64"),
        ("[[[],[]],[[1,[5]]]]", "no length"),
    ] {
        assert!(refusal::<ORSet<u8>>(json).contains(cause), "{json}");
    }
}

#[test]
fn one_dot_cannot_be_in_two_places() {
    #[derive(Clone, Debug, PartialEq, DotStore, serde::Deserialize)]
    struct Flags(nested::EWFlag, nested::EWFlag);

    let [first, second] = ["[[[1,[0,1]]],[null]]", "[[[1,[1,1]]],[null]]"];
    let map = |entries: String| format!("[[{entries}],[[1,[0,2]]]]");
    assert!(
        refusal::<ORMap<u8, nested::EWFlag>>(&map(format!("[1,{first}],[2,{first}]")))
            .contains("two places")
    );
    assert!(
        refusal::<ORMap<u8, Flags>>(&map(format!("[1,[{first},{first}]]"))).contains("two places")
    );
    assert!(
        refusal::<ORMap<u8, nested::EWFlag>>(&map(format!("[1,{first}],[1,{second}]")))
            .contains("a key twice")
    );
}

#[test]
fn redundant_forms_are_normalized() {
    assert_eq!(
        normalized::<ORSet<u8>>("[[[],[]],[[1,[0,2,0,3,4,0]],[2,[]]]]"),
        "[[[],[]],[[1,[0,5]]]]"
    );
    assert_eq!(
        normalized::<ORMap<u8, nested::EWFlag>>("[[[1,[[],[]]]],[]]"),
        "[[],[]]"
    );
    assert_eq!(
        normalized::<Map<u8, Max<u8>>>("[[3,1],[2,0],[3,4],[1,1]]"),
        "[[1,1],[3,4]]"
    );
    assert_eq!(normalized::<Set<u8>>("[3,1,3]"), "[1,3]");
    assert_eq!(normalized::<Antichain<Set<u8>>>("[[1],[1,2]]"), "[[1,2]]");
}

/// Decoding is fast for entries that ascend, and takes the rest one by one.
#[test]
fn entries_in_any_order_decode_to_their_join() {
    fn decoded<T: DeserializeOwned>(value: &impl Serialize) -> T {
        serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
    }

    fn check<T: Lattice + DeserializeOwned + std::fmt::Debug>(entries: &[impl Serialize]) {
        let singly = entries.iter().map(|entry| decoded::<T>(&[entry]));
        let joined = singly.fold(T::bottom(), |joined, one| joined.join(&one));
        assert_eq!(decoded::<T>(&entries), joined);
    }

    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let [inserted, removed] = [(); 2].map(|()| {
            let mut keys: Vec<_> = (0..rng.usize(..20)).map(|_| rng.u8(..30)).collect();
            let sorted = rng.usize(..=keys.len());
            keys[..sorted].sort_unstable();
            keys
        });
        check::<Set<u8>>(&inserted);
        let values = inserted.iter().map(|key| (key, rng.u8(..3)));
        check::<Map<u8, Max<u8>>>(&Vec::from_iter(values));
        let epochs = inserted.iter().map(|key| (key, (rng.u8(..2), rng.u8(..3))));
        check::<EpochMap<u8, Max<u8>>>(&Vec::from_iter(epochs));

        let mut set = TwoPSet::from_iter(inserted.iter().copied());
        removed.iter().for_each(|element| set.remove(element));
        assert_eq!(decoded::<TwoPSet<u8>>(&(inserted, removed)), set);
    }
}

#[test]
fn any_key_round_trips_as_json() {
    let mut state = (
        Map::from([((1_u8, ReplicaId::new(u64::MAX)), Max(2_u8))]),
        ORMap::<(u8, u8), nested::Counter>::new(),
    );
    state
        .1
        .update((1, 2), |counter| counter.dec(ReplicaId::new(3)));
    assert_eq!(
        serde_json::from_str::<(Map<_, _>, ORMap<_, _>)>(&serde_json::to_string(&state).unwrap())
            .unwrap(),
        state
    );
}

/// Anything that counted through the run would never return.
#[test]
fn a_huge_context_costs_what_its_bytes_cost() {
    let me = ReplicaId::new(1);
    for dots in [1 << 60, u64::MAX] {
        let huge: ORSet<u8> = serde_json::from_str(&format!("[[[],[]],[[1,[0,{dots}]]]]")).unwrap();
        let mut small = ORSet::new();
        small.insert(me, 1);
        small.insert(ReplicaId::new(2), 2);

        assert!(!huge.leq(&small) && !small.leq(&huge));
        assert_eq!(
            (huge.delta(&small), small.delta(&huge).len()),
            (huge.clone(), 1)
        );
        assert_eq!(huge.irreducible_count() as u64, dots);
        assert_eq!(small.clone().absorb(huge.clone()), huge);
        let mut joined = small.join(&huge);
        assert_eq!(joined, huge.join(&small));
        joined.join_assign(&joined.insert_delta(me, 3));
        assert!(joined.iter().eq(&[2, 3]));
    }
}
