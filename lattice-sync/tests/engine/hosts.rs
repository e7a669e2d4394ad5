//! Mutations through a replica, and the events that report them.

use std::panic::{AssertUnwindSafe, catch_unwind};

use lattice_core::{MutateError, prelude::*};
use lattice_sync::{Config, Origin, Replica};
use serde::{Deserialize, Serialize};

use crate::pair::{PEER, Pair, changes};

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct Shop {
    orders: Set<u8>,
    stock: BoundedCounter,
}

#[mutators]
impl Shop {
    #[mutator]
    fn order(
        &mut self,
        #[replica] me: ReplicaId,
        order: u8,
    ) -> Result<usize, lattice_core::InsufficientRights> {
        self.orders.insert(order);
        self.stock.dec(me)?;
        Ok(self.orders.len())
    }

    #[mutator]
    fn forget(&mut self) {
        self.orders = Set::new();
    }
}

fn shop_with_one_order() -> Replica<Shop> {
    let mut shop = Replica::<Shop>::new(ReplicaId::new(1));
    shop.mutate(|shop, me| shop.stock.inc(me)).unwrap();
    assert_eq!(shop.order(1), Ok(1));
    changes(&mut shop);
    shop
}

#[test]
fn a_mutation_that_fails_in_any_way_changes_nothing() {
    let mut shop = shop_with_one_order();
    let before = shop.state().clone();

    assert!(shop.order(2).is_err());
    assert!(matches!(
        shop.try_mutate(|shop, me| shop.order(me, 2)),
        Err(MutateError::Refused(_))
    ));
    assert_eq!(
        shop.mutate(|shop, _| shop.forget()).unwrap_err().field(),
        Some("orders")
    );
    let panic = catch_unwind(AssertUnwindSafe(|| (&mut shop).forget())).unwrap_err();
    let message = panic.downcast_ref::<String>().unwrap();
    assert!(
        message.contains("`Shop::forget`") && message.contains("`orders`"),
        "{message}"
    );

    assert_eq!(shop.state(), &before);
    assert_eq!(changes(&mut shop), []);
}

#[test]
fn a_hand_written_delta_is_trimmed() {
    let mut shop = shop_with_one_order();
    shop.mutate_delta(|_, _| Shop {
        orders: Set::from([1, 2]),
        ..Shop::bottom()
    });
    assert_eq!(
        changes(&mut shop),
        [(
            Shop {
                orders: Set::from([2]),
                ..Shop::bottom()
            },
            Origin::Local
        )]
    );
}

#[test]
fn an_event_is_what_was_new_and_where_it_came_from() {
    let mut pair = Pair::<GSet<u8>>::connected(&Config::default());
    pair.a.insert(1);
    pair.a.insert(2);
    pair.b.insert(2);
    pair.exchange();
    let set = |element| GSet::from_iter([element]);
    assert_eq!(
        changes(&mut pair.b),
        [(set(2), Origin::Local), (set(1), Origin::Peer(PEER))]
    );
    let traffic = pair.b.engine().link(PEER).unwrap().traffic;
    assert_eq!(
        (traffic.entries_received, traffic.entries_redundant),
        (2, 1)
    );
}

#[test]
fn unread_events_are_joined_and_none_is_lost() {
    let mut replica = Replica::<GSet<u32>>::new(ReplicaId::new(1));
    (0..5000).for_each(|element| replica.insert(element));
    let changes = changes(&mut replica);
    assert!(changes.len() <= 1025);
    assert_eq!(
        &changes
            .iter()
            .fold(GSet::new(), |all, (delta, _)| all.join(delta)),
        replica.state()
    );
}

#[test]
fn an_add_that_arrives_after_its_removal_is_no_event() {
    let mut author = ORSet::new();
    let add = author.insert_delta(ReplicaId::new(9), 'k');
    author.join_assign(&add);
    let removal = author.remove_delta(&'k');

    let mut pair = Pair::new(add.clone(), removal, &Config::default(), 0);
    pair.exchange();
    pair.b.mutate_delta(|_, _| add);
    assert_eq!(changes(&mut pair.b), []);
    assert!(pair.a.state().is_empty() && pair.b.state().is_empty());
}
