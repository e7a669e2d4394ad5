//! An edit that fails, panics or cannot be made changes nothing, and says so.

use std::{
    mem,
    panic::{AssertUnwindSafe, catch_unwind},
};

use lattice_core::prelude::*;

const ME: ReplicaId = ReplicaId::new(1);
const MAX: u64 = u64::MAX;

fn panic_of(edit: impl FnOnce()) -> String {
    let panic = catch_unwind(AssertUnwindSafe(edit)).unwrap_err();
    let text = panic.downcast_ref::<&str>().map(ToString::to_string);
    text.or(panic.downcast_ref().cloned()).unwrap()
}

fn decoded<T: serde::de::DeserializeOwned>(json: String) -> T {
    serde_json::from_str(&json).unwrap()
}

#[test]
fn try_update_keeps_only_an_edit_that_succeeds() {
    macro_rules! check {
        ($($map:ty),*) => {$(
            let mut map = <$map>::new();
            assert_eq!(map.try_update(1, |count| Ok::<_, ()>(count.inc(ME))), Ok(()));
            let before = map.clone();
            for key in [1, 2] {
                let (delta, outcome) = map.try_update_delta(key, |count| Err::<(), _>(count.inc(ME)));
                assert!(delta.is_bottom() && outcome.is_err());
                assert!(map.try_update(key, |count| Err::<(), _>(count.inc(ME))).is_err());
            }
            assert_eq!((&map, map[&1].value()), (&before, 1));
        )*};
    }
    check!(GMap<u8, PNCounter>, EpochMap<u8, PNCounter>, ORMap<u8, nested::Counter>);
}

#[test]
fn a_panic_in_an_update_leaves_no_entry_at_bottom() {
    let lower = |value: &mut Max<u8>| panic!("after taking {:?}", mem::take(value));
    for key in [1, 2] {
        let mut map = Map::from([(1, Max(1))]);
        panic_of(|| map.update(key, lower));
        let mut epochs = EpochMap::from_iter([(1, Max(1))]);
        panic_of(|| epochs.update(key, lower));
        assert_eq!([map.len(), epochs.len()], [key - 1; 2]);
        assert_eq!(epochs.is_bottom(), key == 1);
    }
}

#[test]
fn a_write_after_the_last_tick_moves_the_time_on() {
    let mut register: LWWRegister<u8> = decoded(format!("[5,{MAX},9,1]"));
    register.join_assign(&register.set_delta(ME, 2));
    assert_eq!((register.get(), register.time()), (Some(&2), Some(6)));

    let mut map: LWWMap<u8, u8> = decoded(format!("[[1,[5,{MAX},9,[1]]]]"));
    map.join_assign(&map.remove_delta(ME, &1));
    assert!(map.is_empty());

    for time in [5, MAX] {
        let mut map: ORMap<u8, nested::LWWRegister<u8>> = decoded(format!(
            "[[[1,[[[9,[0,1]]],[[{time},{MAX},1]]]]],[[9,[0,1]]]]"
        ));
        map.update(1, |register| register.set(ME, 2));
        assert_eq!(map[&1].get(), Some(&2));
    }
}

#[test]
fn a_write_that_has_nowhere_to_go_says_so() {
    let mut register: LWWRegister<u8> = decoded(format!("[{MAX},{MAX},9,1]"));
    assert!(panic_of(|| register.set(ME, 2)).contains("no write can follow"));
    assert_eq!(register.get(), Some(&1));

    let mut map: EpochMap<u8, Max<u8>> = decoded(format!("[[1,[{MAX},1]]]"));
    assert!(panic_of(|| map.remove(&1)).contains("cannot be removed"));
    assert_eq!(map[&1], Max(1));

    let mut counter: GCounter = decoded(format!("[[1,[{MAX},{MAX}]]]"));
    assert!(panic_of(|| counter.inc(ME)).contains("cannot rise"));
}
