use fastrand::Rng;
use lattice_core::{List, Text, prelude::*};

pub const ANN: ReplicaId = ReplicaId::new(1);
pub const BO: ReplicaId = ReplicaId::new(2);

pub fn text_of(content: &str) -> Text {
    Text::new().push_str_delta(ANN, content)
}

pub fn list_of<T: Clone + PartialEq>(values: impl IntoIterator<Item = T>) -> List<T> {
    let mut list = List::new();
    values.into_iter().for_each(|value| list.push(ANN, value));
    list
}

pub fn values<T: Clone>(list: &List<T>) -> Vec<T> {
    list.iter().cloned().collect()
}

/// Mostly a few characters of every width, and now and then a paste of several blocks.
pub fn any_string(rng: &mut Rng) -> String {
    let len = if rng.u8(..100) == 0 {
        rng.usize(..1500)
    } else {
        rng.usize(..4)
    };
    let alphabet: &[char] = if rng.bool() {
        &['a', 'b']
    } else {
        &['a', 'é', '€', '🦀']
    };
    (0..len).map(|_| *rng.choice(alphabet).unwrap()).collect()
}

/// An index, and how many elements to remove there.
pub fn any_range(rng: &mut Rng, len: usize) -> (usize, usize) {
    let at = rng.usize(..=len);
    let most = if rng.u8(..100) == 0 {
        1500
    } else {
        rng.usize(..3)
    };
    (at, rng.usize(..=most.min(len - at)))
}

pub fn edit_text(text: &mut Text, me: ReplicaId, rng: &mut Rng) {
    let (at, removed) = any_range(rng, text.len());
    text.splice(me, at, removed, &any_string(rng));
}

/// Few values, so that many items are equal.
pub fn edit_list(list: &mut List<u8>, me: ReplicaId, rng: &mut Rng) {
    let len = list.len();
    match rng.u8(..if len == 0 { 1 } else { 5 }) {
        0 | 1 => list.insert(me, rng.usize(..=len), rng.u8(..4)),
        2 => list.set(me, rng.usize(..len), rng.u8(..4)),
        3 => list.move_to(me, rng.usize(..len), rng.usize(..len)),
        _ => list.remove(rng.usize(..len)),
    }
}

/// Lists of texts, in a map.
pub type Pages = ORMap<u8, nested::List<nested::Text>>;

pub fn edit_pages(pages: &mut Pages, me: ReplicaId, rng: &mut Rng) {
    if rng.u8(..30) == 0 {
        return pages.remove(&rng.u8(..2));
    }
    pages.update(rng.u8(..2), |lines| {
        let len = lines.len();
        match rng.u8(..if len == 0 { 1 } else { 41 }) {
            0..12 => lines.insert(me, rng.usize(..=len), |line| {
                line.push_str(me, &any_string(rng))
            }),
            12..20 => lines.move_to(me, rng.usize(..len), rng.usize(..len)),
            20..26 => lines.remove(rng.usize(..len)),
            26..40 => lines.update(rng.usize(..len), |line| {
                let (at, removed) = any_range(rng, line.len());
                line.splice(me, at, removed, &any_string(rng));
            }),
            _ => lines.clear(),
        }
    });
}

/// Runs three replicas that edit, and that get single δs in any order or whole states. Calls
/// `observe` with the state before and after each step, and returns the state that all end in.
pub fn history<T: Decompose + std::fmt::Debug>(
    seed: u64,
    steps: usize,
    mut edit: impl FnMut(&mut T, ReplicaId, &mut Rng),
    mut observe: impl FnMut(&T, &T),
) -> T {
    let mut rng = Rng::with_seed(seed);
    let ids = [(); 3].map(|()| ReplicaId::new(rng.u64(..)));
    let mut replicas = [(); 3].map(|()| T::bottom());
    let mut deltas = Vec::new();
    for _ in 0..steps {
        let at = rng.usize(..3);
        let before = replicas[at].clone();
        match rng.u8(..10) {
            0..6 => {
                let mut draft = before.draft();
                edit(&mut draft, ids[at], &mut rng);
                deltas.push(draft.delta(&before));
                replicas[at].join_assign(deltas.last().unwrap());
                assert_eq!(replicas[at], draft);
            }
            6..9 => {
                _ = rng
                    .choice(&deltas)
                    .map(|delta| replicas[at].join_assign(delta))
            }
            _ => replicas[at] = before.join(&replicas[rng.usize(..3)]),
        }
        observe(&before, &replicas[at]);
    }
    let mut all = T::bottom();
    deltas.iter().for_each(|delta| _ = all.join_assign(delta));
    for mut replica in replicas {
        rng.shuffle(&mut deltas);
        deltas
            .iter()
            .for_each(|delta| _ = replica.join_assign(delta));
        assert_eq!(replica, all);
        observe(&all, &replica);
    }
    all
}
