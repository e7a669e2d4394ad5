use alloc::collections::BTreeSet;

use super::*;

fn random_run(rng: &mut fastrand::Rng) -> Run {
    // The top of the range too, where counters saturate.
    let first = rng
        .u64(1..60)
        .wrapping_add(if rng.bool() { 0 } else { u64::MAX - 59 });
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

#[test]
fn runs_behave_as_a_plain_set_of_dots() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let [(a, plain_a), (b, plain_b)] = [(); 2].map(|()| {
            let runs: Vec<_> = (0..rng.usize(0..30) >> rng.u8(0..5))
                .map(|_| random_run(&mut rng))
                .collect();
            let mut set = DotSet::default();
            runs.iter().for_each(|run| set.insert(*run, |_| {}));
            (
                set,
                runs.into_iter()
                    .flat_map(Run::dots)
                    .collect::<BTreeSet<_>>(),
            )
        });
        let mut canonical = RunBuilder::new();
        plain_a
            .iter()
            .for_each(|dot| canonical.push(Run::from(*dot)));
        assert_eq!(a, canonical.finish());
        assert_eq!(a.len(), plain_a.len());
        assert_eq!(plain(&a.minus(&b)), &plain_a - &plain_b);
        assert_eq!(a.is_subset(&b), plain_a.is_subset(&plain_b));

        let probe = random_run(&mut rng);
        assert_eq!(
            a.covers(probe),
            probe.dots().all(|dot| plain_a.contains(&dot))
        );
        assert_eq!(
            a.meets(probe),
            probe.dots().any(|dot| plain_a.contains(&dot))
        );

        let (mut union, mut news) = (a.draft(), BTreeSet::new());
        let grew = union.absorb(&b, |run| news.extend(run.dots()));
        assert_eq!(
            (grew, news),
            (!plain_b.is_subset(&plain_a), &plain_b - &plain_a)
        );
        assert_eq!(plain(&union), &plain_a | &plain_b);
        assert!(a.is_subset(&union));

        let fresh = union.push(ReplicaId::new(0), NonZeroU64::MIN).first;
        assert!(
            !plain_a.contains(&fresh) && !plain_b.contains(&fresh) && union.covers(fresh.into())
        );
    }
}
