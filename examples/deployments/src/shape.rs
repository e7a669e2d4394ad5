//! What one seed's deployment is made of. Each seed leaves some troubles out, so that the others go further.

use std::time::Duration;

use fastrand::Rng;

use crate::store::Style;

#[derive(Debug)]
pub struct Shape {
    pub documents: usize,
    pub servers: usize,
    /// `None` for a server without a store.
    pub server_store: Option<Style>,
    pub servers_ask: bool,
    pub users: Vec<User>,
    pub document_bytes: Option<usize>,
    pub max_documents: Option<usize>,
    /// The most padding of an item.
    pub padding: usize,
    pub latency: Duration,
    pub max_frame_bytes: usize,
    pub is_lossy: bool,
    /// Whether a host keeps its name on the network when it restarts.
    pub keeps_names: bool,
    pub troubles: Vec<Trouble>,
    pub steps: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct User {
    pub role: Role,
    pub tabs: usize,
    pub store: Option<Style>,
    pub reuses_id: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Writer,
    Reader,
    /// Its access changes, and is to write in the end.
    Changing,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trouble {
    Crash,
    Shutdown,
    Cut,
    FlakyStore,
    StoreOutage,
    FullStore,
    Restore,
    Deletion,
    Dispute,
    Panic,
}

impl Shape {
    pub fn draw(rng: &mut Rng) -> Self {
        use Trouble::*;

        let server_store = [
            None,
            Some(Style::File),
            Some(Style::File),
            Some(Style::Stream),
            Some(Style::Stream),
        ][rng.usize(..5)];
        let user = |rng: &mut Rng, role| {
            let store = [
                None,
                Some(Style::File),
                Some(Style::File),
                Some(Style::Browser),
                Some(Style::Browser),
            ][rng.usize(..5)];
            User {
                role,
                tabs: if store == Some(Style::Browser) {
                    rng.usize(1..=3)
                } else {
                    1
                },
                store,
                reuses_id: store.is_some() && rng.bool(),
            }
        };
        let mut users = vec![user(rng, Role::Writer)];
        for _ in 0..rng.usize(1..=2) {
            let role = [Role::Writer, Role::Reader, Role::Changing, Role::Changing][rng.usize(..4)];
            users.push(user(rng, role));
        }
        let all = [
            Crash,
            Shutdown,
            Cut,
            FlakyStore,
            StoreOutage,
            FullStore,
            Restore,
            Deletion,
            Dispute,
            Panic,
        ];
        let padding = [0, 0, 300, 5_000, 60_000][rng.usize(..5)];
        let is_lossy = rng.u8(..3) == 0;
        Self {
            documents: rng.usize(1..=4),
            servers: if server_store == Some(Style::Stream) {
                rng.usize(1..=3)
            } else {
                1
            },
            server_store,
            servers_ask: rng.u8(..6) == 0,
            users,
            document_bytes: (padding >= 5_000 && rng.u8(..3) == 0).then_some(4 * padding),
            max_documents: (rng.u8(..8) == 0).then_some(2),
            padding,
            latency: Duration::from_millis([1, 4, 30][rng.usize(..3)]),
            max_frame_bytes: [2048, 16 << 10][rng.usize(..2)],
            is_lossy,
            keeps_names: is_lossy && rng.bool(),
            troubles: all.into_iter().filter(|_| rng.bool()).collect(),
            steps: rng.usize(40..200),
        }
    }
}
