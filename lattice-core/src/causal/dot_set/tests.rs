use alloc::collections::BTreeSet;

use super::*;

fn random_run(rng: &mut fastrand::Rng) -> Run {
    // The top of the range too, where counters saturate.
    let first = rng
        .u64(1..80)
        .wrapping_add(if rng.bool() { 0 } else { u64::MAX - 79 });
    let counter = NonZeroU64::new(first).unwrap();
    let first = Dot {
        replica: ReplicaId::new(rng.u64(0..2)),
        counter,
    };
    Run {
        first,
        last: counter.saturating_add(rng.u64(0..4) * rng.u64(0..3)),
    }
}

fn plain(set: &DotSet) -> BTreeSet<Dot> {
    set.runs().flat_map(Run::dots).collect()
}

/// Adds a few random runs, or none, by each of the ways to add one.
fn grow(rng: &mut fastrand::Rng, set: &mut DotSet) {
    let mut expected = plain(set);
    for _ in 0..rng.usize(0..30) >> rng.u8(0..5) {
        let run = random_run(rng);
        let unheld: Vec<_> = run.dots().filter(|dot| expected.insert(*dot)).collect();
        let is_all_new = unheld.len() as u64 == run.len();
        if set.try_append(run) {
            assert!(is_all_new);
        } else if is_all_new && rng.bool() {
            set.insert_new(run);
        } else {
            let mut visited = Vec::new();
            set.insert(run, &mut |new| visited.extend(new.dots()));
            assert_eq!(visited, unheld);
        }
    }
    assert_eq!(plain(set), expected);
}

/// Strangers, clones, a draft and its origin, or two drafts whose origin is gone.
fn random_pair(rng: &mut fastrand::Rng) -> [DotSet; 2] {
    let mut a = DotSet::default();
    grow(rng, &mut a);
    let mut b = match rng.u8(..4) {
        0 => DotSet::default(),
        1 => a.clone(),
        _ => a.draft(),
    };
    grow(rng, &mut b);
    if rng.u8(..3) == 0 {
        a = if rng.bool() { a.draft() } else { b.draft() };
        grow(rng, &mut a);
    }
    if rng.bool() { [a, b] } else { [b, a] }
}

#[test]
fn runs_behave_as_a_plain_set_of_dots() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let [a, b] = random_pair(&mut rng);
        let [plain_a, plain_b] = [&a, &b].map(plain);
        let mut canonical = RunBuilder::new();
        (plain_a.iter()).for_each(|dot| canonical.push(Run::from(*dot)));
        let canonical = canonical.finish();
        assert_eq!(a, canonical);
        assert_eq!(a.to_vec(), canonical.to_vec());
        assert_eq!(a == b, plain_a == plain_b);
        assert_eq!(a.len(), plain_a.len());
        assert_eq!(plain(&a.minus(&b)), &plain_a - &plain_b);
        assert_eq!(a.is_subset(&b), plain_a.is_subset(&plain_b));

        let probe = random_run(&mut rng);
        let (held, unheld): (Vec<_>, Vec<_>) = probe.dots().partition(|dot| plain_a.contains(dot));
        assert_eq!(a.covers(probe), unheld.is_empty());
        assert_eq!(a.meets(probe), !held.is_empty());
        let mut visited = Vec::new();
        a.gaps(probe, &mut |gap| visited.extend(gap.dots()));
        assert_eq!(visited, unheld);
        visited.clear();
        a.within(probe, &mut |part| visited.extend(part.dots()));
        visited.sort();
        assert_eq!(visited, held);

        let mut union = a.draft();
        let mut news = BTreeSet::new();
        let grew = union.absorb(&b, &mut |run| news.extend(run.dots()));
        assert_eq!(grew, !plain_b.is_subset(&plain_a));
        assert_eq!(news, &plain_b - &plain_a);
        assert_eq!(plain(&union), &plain_a | &plain_b);
        assert!(a.is_subset(&union));

        let fresh = union.push(ReplicaId::new(0), NonZeroU64::MIN).first;
        assert!(
            !plain_a.contains(&fresh) && !plain_b.contains(&fresh) && union.covers(fresh.into())
        );
    }
}
