//! The hosts keep their promises, and the simulator would notice if they did not.

use deployments::{Fault, Tally, Violation, simulate};

#[test]
fn every_promise_holds_and_every_trouble_occurs() {
    let mut all = Tally::default();
    for seed in 0..40 {
        all += simulate(seed, None).unwrap_or_else(|violation| panic!("seed {seed}: {violation}"));
    }
    let troubles = [
        "crashes",
        "cuts",
        "deletions",
        "disputes",
        "provocations",
        "restores",
        "store faults",
    ];
    for what in troubles
        .into_iter()
        .chain(["deliveries", "flushes", "writes"])
    {
        assert!(all.0.get(what) >= Some(&10), "{all:?}");
    }
}

#[test]
fn a_seed_always_gives_the_same_run() {
    for seed in 0..4 {
        assert_eq!(simulate(seed, None), simulate(seed, None));
    }
}

/// Some seed must fail in the way that the fault would in the field, and pass without it.
fn assert_found(fault: Fault, is_its_symptom: fn(&Violation) -> bool) {
    let is_found = |seed: &u64| simulate(*seed, Some(fault)).is_err_and(|it| is_its_symptom(&it));
    let seed = (0..300).find(is_found).expect("no seed finds it");
    println!("seed {seed} finds {fault:?}");
    simulate(seed, None).unwrap();
}

#[test]
fn an_id_that_outlives_its_writes_is_found() {
    assert_found(Fault::KeepsId, |it| {
        matches!(it, Violation::DotIssuedTwice(_))
    });
}

#[test]
fn a_panic_that_stops_a_server_is_found() {
    assert_found(Fault::StopsOnPanic, |it| {
        matches!(it, Violation::Stopped(_))
    });
}

#[test]
fn a_confirmation_without_a_store_is_found() {
    assert_found(Fault::ConfirmsFromMemory, |it| {
        matches!(it, Violation::FalselyConfirmed(_))
    });
}

#[test]
fn an_unsettled_dispute_among_records_is_found() {
    assert_found(Fault::IgnoresStoredDisputes, |it| {
        matches!(it, Violation::Lost(_) | Violation::Diverged(_))
    });
}

#[test]
fn a_store_that_never_shrinks_is_found() {
    assert_found(Fault::NeverWeighs, |it| matches!(it, Violation::Bloated(_)));
}

#[test]
fn unloading_in_the_middle_of_a_transfer_is_found() {
    assert_found(Fault::UnloadsBusy, |it| {
        matches!(
            it,
            Violation::Undelivered(_) | Violation::Diverged(_) | Violation::NeverQuiet(_)
        )
    });
}

#[test]
fn a_delivery_that_an_old_refusal_ends_is_found() {
    assert_found(Fault::KeepsRefusals, |it| {
        matches!(it, Violation::Undelivered(_))
    });
}
