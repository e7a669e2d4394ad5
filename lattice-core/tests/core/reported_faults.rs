//! Faults in the laws that users of other libraries have reported, each with the right result.

use std::{cmp::Ordering, collections::BTreeMap};

use lattice_core::prelude::*;

const A: ReplicaId = ReplicaId::new(1);
const B: ReplicaId = ReplicaId::new(2);
const C: ReplicaId = ReplicaId::new(0);

#[test]
fn orders_are_those_of_the_lattices() {
    assert_eq!(
        Lex(Max(4), Set::from(['p'])).compare(&Lex(Max(4), Set::from(['p', 'q']))),
        Some(Ordering::Less)
    );
    assert_eq!(Min(2).compare(&Min(7)), Some(Ordering::Greater));
    assert_eq!((Max(1_u8), Max(0_u8)).compare(&(Max(0), Max(1))), None);
}

#[test]
fn a_key_at_bottom_is_no_entry() {
    let mut ours = Map::new();
    let with_bottom = Map::from([('k', Max(0_u8))]);
    assert!(!ours.join_assign(&with_bottom) && with_bottom.delta(&ours).is_bottom());
    ours.update('k', |_| {});
    assert_eq!(serde_json::to_string(&ours).unwrap(), "[]");

    let mut standard = BTreeMap::new();
    let with_bottom = BTreeMap::from([('k', Max(0_u8))]);
    assert!(!standard.join_assign(&with_bottom) && with_bottom.delta(&standard).is_empty());
    assert!(standard.absorb(with_bottom).is_empty() && standard.is_empty());
}

#[test]
fn a_register_has_one_winner_and_a_later_write_beats_it_whatever_the_clock() {
    let [a, b] =
        [(A, 'a'), (B, 'b')].map(|(me, value)| LWWRegister::new().set_at_delta(me, 100, value));
    assert_eq!(
        (a.join(&b).get(), b.join(&a).get()),
        (Some(&'b'), Some(&'b'))
    );
    let c = a.join(&b).set_at_delta(C, 5, 'c');
    assert_eq!(b.join(&c).join(&a).get(), Some(&'c'));

    let write = |map: &ORMap<u8, nested::LWWRegister<char>>, me, time, value| {
        map.update_delta(0, |register| register.set_at(me, time, value))
            .0
    };
    let both = write(&ORMap::new(), A, 100, 'a').join(&write(&ORMap::new(), B, 100, 'b'));
    assert_eq!(
        (
            both[&0].get(),
            both.join(&write(&both, C, 5, 'c'))[&0].get()
        ),
        (Some(&'b'), Some(&'c'))
    );
}

#[test]
fn counters_are_exact_beyond_64_bits() {
    macro_rules! check {
        ($($counter:ty),*) => {$(
            let mut counter = <$counter>::new();
            counter.inc_by(A, u64::MAX);
            counter.inc_by(B, u64::MAX);
            assert_eq!(counter.value(), (1 << 65) - 2);
            counter.join_assign(&counter.inc_delta(A));
            assert_eq!(counter.value(), (1 << 65) - 1);
        )*};
    }
    check!(GCounter, PNCounter, LexCounter, BoundedCounter);
}

#[test]
fn a_later_variant_with_an_empty_payload_is_sent() {
    #[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
    enum Job {
        Queued(Set<u8>),
        Done(Max<u8>),
    }

    let joined = Job::Queued(Set::from([1])).join(&Job::Done(Max(0)));
    assert_eq!(joined.decompose(), [Job::Done(Max(0))]);
}

#[test]
fn a_refused_decrement_changes_nothing() {
    let mut stock = BoundedCounter::new();
    stock.inc_by(A, 2);
    let before = stock.clone();
    let (delta, refused) = stock.dec_by_delta(A, 3);
    assert_eq!(
        refused.unwrap_err().to_string(),
        "this replica needs the rights to 3, and holds 2"
    );
    assert!(delta.is_bottom() && stock.dec(B).is_err() && stock.transfer(A, B, 3).is_err());
    assert_eq!(stock, before);
}

#[test]
fn the_rights_of_a_lost_replica_can_be_reclaimed_once() {
    let mut stock = BoundedCounter::new();
    stock.inc_by(A, 5);
    stock.dec_by(A, 1).unwrap();
    stock.inc_by(B, 2);
    assert_eq!(stock.reclaim(B, A), 4);
    assert!(stock.holders().eq([(B, 6)]));
    assert_eq!(stock.value(), 6);
    for retired in [A, B] {
        assert_eq!(stock.reclaim_delta(B, retired), (BoundedCounter::new(), 0));
    }
}

#[test]
fn registers_hold_ordinary_values() {
    let nan = LWWRegister::new().set_delta(A, f64::NAN);
    assert_eq!(nan, LWWRegister::new().set_delta(A, f64::NAN));
    assert_ne!(nan, LWWRegister::new().set_delta(A, 1.0));

    let mut map = LWWMap::new();
    map.insert(A, 'k', serde_json::Value::Null);
    let copy: LWWMap<char, serde_json::Value> =
        serde_json::from_str(&serde_json::to_string(&map).unwrap()).unwrap();
    assert_eq!(copy.get(&'k'), Some(&serde_json::Value::Null));
}
