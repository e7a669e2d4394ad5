//! Every catalog type keeps every law, and its generated δ-mutators give the least δ.

use lattice_core::{laws::Histories, prelude::*};

/// An operation is a kind and two small numbers. Each arm names a mutator and its δ-mutator.
macro_rules! laws {
    ($test:ident: $ty:ty, |$me:ident, $a:ident, $b:ident| $($kind:literal => $mutator:ident $delta:ident($($argument:expr),*) $(.$pick:tt)?),+ $(; $more:ident)?) => {
        #[test]
        fn $test() {
            let kinds = [$($kind),+].len();
            Histories::new((0..kinds, 0..3_u8, 0..3_u8), |state: &mut $ty, $me, &(kind, $a, $b)| match kind {
                $($kind => Outcome::ok(state.$mutator($($argument),*)),)+
                _ => unreachable!(),
            })
            .delta_mutator(|state, $me, &(kind, $a, $b)| match kind {
                $($kind => state.$delta($($argument),*) $(.$pick)?,)+
                _ => unreachable!(),
            })
            $(.$more())?
            .check()
            .unwrap();
        }
    };
}

/// Gives the arms one type.
trait Outcome {
    fn ok(self) -> Result<(), ()>;
}

impl Outcome for () {
    fn ok(self) -> Result<(), ()> {
        Ok(())
    }
}

impl Outcome for bool {
    fn ok(self) -> Result<(), ()> {
        Ok(())
    }
}

impl Outcome for u128 {
    fn ok(self) -> Result<(), ()> {
        Ok(())
    }
}

impl<E> Outcome for Result<(), E> {
    fn ok(self) -> Result<(), ()> {
        self.map_err(drop)
    }
}

laws!(g_counter: GCounter, |me, a, _b| 0 => inc inc_delta(me), 1 => inc_by inc_by_delta(me, a.into()));
laws!(pn_counter: PNCounter, |me, a, _b| 0 => inc inc_delta(me), 1 => dec_by dec_by_delta(me, a.into()));
laws!(lex_counter: LexCounter, |me, a, _b| 0 => inc_by inc_by_delta(me, a.into()), 1 => dec dec_delta(me));
laws!(bounded_counter: BoundedCounter, |me, a, b|
    0 => inc_by inc_by_delta(me, a.into()),
    1 => dec_by dec_by_delta(me, a.into()).0,
    2 => transfer transfer_delta(me, ReplicaId::new(b.into()), a.into()).0,
    3 => reclaim reclaim_delta(me, ReplicaId::new(b.into())).0
);
laws!(g_set: GSet<u8>, |_me, a, _b| 0 => insert insert_delta(a));
laws!(two_p_set: TwoPSet<u8>, |_me, a, _b| 0 => insert insert_delta(a), 1 => remove remove_delta(&a));
laws!(or_set: ORSet<u8>, |me, a, _b| 0 => insert insert_delta(me, a), 1 => remove remove_delta(&a), 2 => clear clear_delta());
laws!(rw_set: RWSet<u8>, |me, a, _b| 0 => insert insert_delta(me, a), 1 => remove remove_delta(me, &a), 2 => clear clear_delta());
laws!(lww_register: LWWRegister<f64>, |me, a, b|
    0 => set set_delta(me, f64::NAN),
    1 => set_at set_at_delta(me, a.into(), b.into());
    chain
);
laws!(mv_register: MVRegister<u8>, |me, a, _b| 0 => set set_delta(me, a), 1 => clear clear_delta());
laws!(ew_flag: EWFlag, |me, _a, _b| 0 => enable enable_delta(me), 1 => disable disable_delta());
laws!(dw_flag: DWFlag, |me, _a, _b| 0 => enable enable_delta(), 1 => disable disable_delta(me));
laws!(g_map: GMap<u8, ORSet<u8>>, |me, a, b|
    0 => update update_delta(a, |set| set.insert(me, b)).0,
    1 => update update_delta(a, |set| set.remove(&b)).0
);
laws!(lww_map: LWWMap<u8, u8>, |me, a, b|
    0 => insert insert_delta(me, a, b),
    1 => insert_at insert_at_delta(me, b.into(), a, b),
    2 => remove remove_delta(me, &a),
    3 => remove_at remove_at_delta(me, b.into(), &a)
);
laws!(epoch_map: EpochMap<u8, PNCounter>, |me, a, _b| 0 => update update_delta(a, |count| count.inc(me)).0, 1 => remove remove_delta(&a));
laws!(epoch_map_of_sets: EpochMap<u8, ORSet<u8>>, |me, a, b|
    0 => update update_delta(a, |set| set.insert(me, b)).0,
    1 => remove remove_delta(&a),
    2 => rename rename_delta(me, &a, b).0
);

#[derive(Clone, Debug, PartialEq, DotStore)]
struct Node {
    set: nested::ORSet<u8>,
    remove_wins: nested::RWSet<u8>,
    last: nested::LWWRegister<u8>,
    all: nested::MVRegister<u8>,
    on: nested::EWFlag,
    off: nested::DWFlag,
    counter: nested::Counter,
    children: nested::ORMap<u8, Self>,
}

laws!(or_map: ORMap<u8, Node>, |me, a, b|
    0 => remove remove_delta(&a),
    1 => update update_delta(a, |node| node.set.insert(me, b)).0,
    2 => update update_delta(a, |node| node.set.remove(&b)).0,
    3 => update update_delta(a, |node| node.remove_wins.remove(me, &b)).0,
    4 => update update_delta(a, |node| node.last.set(me, b)).0,
    5 => update update_delta(a, |node| node.all.set(me, b)).0,
    6 => update update_delta(a, |node| if b == 0 { node.on.disable() } else { node.on.enable(me) }).0,
    7 => update update_delta(a, |node| if b == 0 { node.off.enable() } else { node.off.disable(me) }).0,
    8 => update update_delta(a, |node| if b == 0 { node.counter.clear() } else { node.counter.inc(me) }).0,
    9 => update update_delta(a, |node| node.children.update(b, |child| child.set.insert(me, a))).0,
    10 => update update_delta(a, |node| node.children.remove(&b)).0,
    11 => update update_delta(a, |node| node.children.clear()).0,
    12 => rename rename_delta(me, &a, b).0,
    13 => update update_delta(a, |node| node.remove_wins.insert(me, b)).0
);
