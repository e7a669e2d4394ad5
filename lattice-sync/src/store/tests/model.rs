//! Each file answers as the plainest storage would.

use std::collections::{BTreeMap, HashSet};

use super::*;
use crate::storage::{Place, Record};

#[derive(Default)]
struct Log {
    records: Vec<Record>,
    mark: Option<u64>,
    /// With the last record that it was of.
    seal: Option<(u64, Seal)>,
    /// Every place that it has ever had.
    places: HashSet<(u64, u64)>,
    /// The eras before each deletion.
    past_eras: HashSet<Option<u64>>,
    /// What hosts have held, the latest last.
    spans: Vec<Option<Span>>,
}

impl Log {
    fn span(&self) -> Option<Span> {
        let (first, last) = (self.records.first()?.place, self.records.last()?.place);
        Some(Span { first, last })
    }

    fn check(&self, held: Option<Span>, tail: &Tail) {
        let has = |place: Place| self.records.iter().any(|record| record.place == place);
        let standing = held.filter(|held| has(held.first) && has(held.last));
        assert_eq!(tail.is_whole, standing != held);
        let is_new = |number| Some(number) > standing.map(|held| held.last.number);
        let lacked = (self.records.iter()).filter(|record| is_new(record.place.number));
        assert!(tail.records.iter().eq(lacked));
        assert_eq!(tail.has_undelivered, self.mark.is_some_and(is_new));
        if standing.is_none() {
            let cursors = (self.seal.clone()).map(|(number, seal)| (number, seal.cursors));
            assert_eq!(tail.cursors, cursors);
            assert!(tail.era.is_some() && !self.past_eras.contains(&tail.era));
        }
    }

    /// The file chooses the places.
    fn apply(&mut self, change: Change, tail: &Tail, is_repo: bool) {
        self.check(change.held, tail);
        if !tail.is_whole {
            let last_held = change.held.map(|held| held.last.number);
            let mut newest = last_held;
            if let Some(bytes) = change.record {
                let (place, type_version) = (tail.span.unwrap().last, change.type_version);
                assert!(self.places.insert((place.number, place.stamp)));
                assert!(self.span().is_none_or(|log| log.last.number < place.number));
                (self.records).retain(|record| Some(record.place.number) > change.replaces);
                self.records.push(Record {
                    place,
                    type_version,
                    bytes,
                });
                self.seal.take_if(|_| is_repo || change.replaces.is_some());
                newest = Some(place.number);
            }
            self.mark = match change.is_undelivered && is_repo {
                true => self.mark.max(newest),
                false => self.mark.filter(|mark| Some(*mark) > last_held),
            };
            if let (Some(seal), Some(log)) = (change.seal, self.span())
                && (!is_repo || tail.records.is_empty())
            {
                self.seal = Some((log.last.number, seal));
            }
        }
        assert_eq!(tail.span, self.span());
        self.spans.push(tail.span);
    }

    /// Mostly the whole log.
    fn any_span(&self, rng: &mut fastrand::Rng) -> Option<Span> {
        let recent = self.spans.iter().rev().take(4);
        match rng.u8(..4) {
            0 => rng.choice(recent).copied().flatten(),
            _ => self.span(),
        }
    }

    fn any_change(&self, rng: &mut fastrand::Rng, name: &str, is_repo: bool) -> Change {
        let held = self.any_span(rng);
        let record = match rng.u8(..30) {
            0 => noise(rng, 140_000),
            1 => vec![7; 70_000],
            2 => vec![0xc1, 1, 2],
            3 if is_repo => Vec::new(),
            len => noise(rng, len.into()),
        };
        let mut change = match rng.u8(..5) {
            0 => probe(name, held),
            1 => snapshot(name, held, record),
            _ => delta(name, held, record),
        };
        change.replaces = (change.replaces).map(|last| last.saturating_sub(rng.u64(..4) / 3));
        change.type_version = if is_repo { rng.u32(..3) } else { 0 };
        (change.erases, change.is_undelivered) = (rng.bool(), rng.bool());
        change.seal = seal(rng.u8(..)).filter(|_| rng.u8(..3) == 0);
        change
    }
}

async fn follows_the_model<S: Storage>(names: &[&str], open: impl AsyncFn(&Path) -> S) {
    let is_repo = names.len() > 1;
    for seed in 0..4 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let (_folder, path) = place();
        let mut file = open(&path).await;
        let mut logs = BTreeMap::from_iter(names.iter().map(|name| (*name, Log::default())));
        for _ in 0..150 {
            let name = *rng.choice(names).unwrap();
            match rng.u8(..24) {
                0 => {
                    file.close(rng.bool()).await;
                    file = open(&path).await;
                }
                1 => file.erase().await.unwrap(),
                2 | 3 if is_repo => {
                    let log = logs.get_mut(name).unwrap();
                    (log.past_eras).insert(file.read(name, None).await.unwrap().era);
                    file.delete(name).await.unwrap();
                    (log.records, log.mark, log.seal) = Default::default();
                }
                _ => {
                    let mut changes = Vec::new();
                    for (name, log) in &logs {
                        changes.extend(rng.bool().then(|| log.any_change(rng, name, is_repo)));
                    }
                    let tails = file.commit(changes.clone()).await;
                    assert_eq!(tails.len(), changes.len());
                    for (change, tail) in changes.into_iter().zip(tails) {
                        let log = logs.get_mut(&*change.name).unwrap();
                        log.apply(change, &tail.unwrap(), is_repo);
                    }
                }
            }
            let log = &logs[name];
            for held in [None, log.any_span(rng)] {
                let tail = file.read(name, held).await.unwrap();
                log.check(held, &tail);
                assert_eq!(tail.span, log.span());
            }
            let seal = log.seal.as_ref().filter(|_| is_repo);
            let fingerprint = seal.and_then(|(_, seal)| seal.fingerprint);
            assert_eq!(file.fingerprints(vec![name.into()]).await, [fingerprint]);
            let those = |holds: &dyn Fn(&str, &Log) -> bool| {
                Vec::from_iter((logs.keys().copied()).filter(|name| holds(name, &logs[name])))
            };
            let listed = those(&|other, log| other.starts_with(name) && log.span().is_some());
            assert_eq!(file.list(name).await.unwrap(), listed);
            let marked = those(&|_, log| log.mark.is_some());
            assert_eq!(file.undelivered().await.unwrap(), marked);
        }
    }
}

#[tokio::test]
async fn a_repos_file_follows_the_model() {
    follows_the_model(&["", "a", "a/b", "a\0", &"é".repeat(64)], repo).await;
}

#[tokio::test]
async fn a_nodes_file_follows_the_model() {
    follows_the_model(&[DOCUMENT], async |path| node(path, 0).await).await;
}
