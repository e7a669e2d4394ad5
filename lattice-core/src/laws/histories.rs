use alloc::{boxed::Box, format, string::String, vec, vec::Vec};
use core::{fmt, fmt::Debug, slice};

use proptest::{
    collection, prop_oneof,
    strategy::Strategy,
    test_runner::{Config, RngSeed, TestCaseError, TestError, TestRunner},
};

use super::{
    Law, Outcome, Violation, check, check_chain, check_delta_mutator, mutators::delta_by_draft,
};
use crate::{Chain, Decompose, ReplicaId};

const REPLICAS: usize = 3;
const MAX_STEPS: usize = 24;
/// The laws take triples, so only this many of a history's states and δs are used.
const MAX_SAMPLES: usize = 7;

type Mutator<'a, T, Op> = Box<dyn Fn(&mut T, ReplicaId, &Op) -> Result<(), ()> + 'a>;
type DeltaMutator<'a, T, Op> = Box<dyn Fn(&T, ReplicaId, &Op) -> T + 'a>;
type Check<T> = fn(&[T]) -> Result<(), Violation>;

/// Checks all the laws on random histories, and shrinks one that fails.
///
/// In a history, three replicas run operations, join each other's δs in any order, with gaps and
/// repeats, and join each other's states. So every state that it reaches is a legal one.
///
/// ```
/// use lattice_core::{laws::Histories, prelude::*};
///
/// let operations = (proptest::bool::ANY, 0..4_u8);
/// Histories::new(operations, |set: &mut ORSet<u8>, me, &(is_insert, element)| {
///     if is_insert { set.insert(me, element) } else { set.remove(&element) }
/// })
/// .check()?;
/// # Ok::<(), lattice_core::laws::Violation>(())
/// ```
#[must_use = "nothing is checked until `check` is called"]
pub struct Histories<'a, T, S: Strategy> {
    operations: S,
    mutator: Mutator<'a, T, S::Value>,
    delta_mutator: Option<DeltaMutator<'a, T, S::Value>>,
    checks: Vec<Check<T>>,
    cases: u32,
    seed: u64,
}

#[derive(Debug)]
enum Step<Op> {
    Run {
        at: usize,
        operation: Op,
    },
    /// Counts among the δs made so far, round and round.
    JoinDelta {
        at: usize,
        delta: usize,
    },
    JoinState {
        at: usize,
        from: usize,
    },
}

impl<'a, T: Decompose + Debug, S: Strategy> Histories<'a, T, S> {
    /// Histories of the `operations`, which `mutator` applies in place.
    pub fn new<R: Outcome>(
        operations: S,
        mutator: impl Fn(&mut T, ReplicaId, &S::Value) -> R + 'a,
    ) -> Self {
        Self {
            operations,
            mutator: Box::new(move |state, me, operation| {
                mutator(state, me, operation)
                    .is_success()
                    .then_some(())
                    .ok_or(())
            }),
            delta_mutator: None,
            checks: vec![check],
            cases: 64,
            seed: 0,
        }
    }

    /// Holds this δ-mutator to the mutator, instead of one that runs the mutator on a draft.
    pub fn delta_mutator(
        mut self,
        delta_mutator: impl Fn(&T, ReplicaId, &S::Value) -> T + 'a,
    ) -> Self {
        self.delta_mutator = Some(Box::new(delta_mutator));
        self
    }

    /// Also checks that the type is a chain.
    pub fn chain(mut self) -> Self
    where
        T: Chain,
    {
        self.checks.push(check_chain);
        self
    }

    /// Tries this many histories, instead of 64.
    pub fn cases(self, cases: u32) -> Self {
        Self { cases, ..self }
    }

    /// Draws the histories from this seed, instead of 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Runs the check.
    ///
    /// # Errors
    ///
    /// A law that fails, with the smallest history and case found.
    ///
    /// # Panics
    ///
    /// If the strategy rejects too many of its own operations.
    pub fn check(&self) -> Result<(), Violation> {
        let step = prop_oneof![
            3 => (0..REPLICAS, &self.operations).prop_map(|(at, operation)| Step::Run { at, operation }),
            1 => (0..REPLICAS, 0..MAX_STEPS).prop_map(|(at, delta)| Step::JoinDelta { at, delta }),
            1 => (0..REPLICAS, 0..REPLICAS).prop_map(|(at, from)| Step::JoinState { at, from }),
        ];
        let config = Config {
            cases: self.cases,
            rng_seed: RngSeed::Fixed(self.seed),
            failure_persistence: None,
            ..Config::default()
        };
        let outcome = TestRunner::new(config).run(&collection::vec(step, 1..MAX_STEPS), |steps| {
            self.replay(&steps)
                .map_err(|_| TestCaseError::fail("a law"))
        });
        let (reason, steps) = match outcome {
            Ok(()) => return Ok(()),
            Err(TestError::Abort(reason)) => panic!("no histories could be generated: {reason}"),
            Err(TestError::Fail(reason, steps)) => (reason, steps),
        };
        let replayed =
            std::panic::catch_unwind(core::panic::AssertUnwindSafe(|| self.replay(&steps)));
        let mut violation = replayed.ok().and_then(Result::err).unwrap_or(Violation {
            law: Law::NoPanic,
            case: format!("\n  {reason}"),
        });
        violation.case += "\nafter these steps:";
        violation.case += &steps
            .iter()
            .map(|step| format!("\n  {step:?}"))
            .collect::<String>();
        Err(violation)
    }

    fn replay(&self, steps: &[Step<S::Value>]) -> Result<(), Violation> {
        let (mut states, mut deltas, mut earlier) =
            (vec![T::bottom(); REPLICAS], Vec::new(), Vec::new());
        for step in steps {
            let (at, incoming) = match *step {
                Step::Run { at, ref operation } => {
                    let delta =
                        self.checked_delta(&states[at], ReplicaId::new(at as u64), operation)?;
                    deltas.push(delta.clone());
                    earlier.extend([states[at].clone(), delta.clone()]);
                    (at, delta)
                }
                Step::JoinDelta { at, delta } => (
                    at,
                    delta
                        .checked_rem(deltas.len())
                        .map_or_else(T::bottom, |delta| deltas[delta].clone()),
                ),
                Step::JoinState { at, from } => (at, states[from].clone()),
            };
            states[at].join_assign(&incoming);
        }
        // An odd stride picks both states and δs.
        let stride = (earlier.len() / (MAX_SAMPLES - REPLICAS)) | 1;
        states.extend(
            earlier
                .into_iter()
                .rev()
                .step_by(stride)
                .take(MAX_SAMPLES - REPLICAS),
        );
        self.checks.iter().try_for_each(|check| check(&states))
    }

    fn checked_delta(
        &self,
        state: &T,
        me: ReplicaId,
        operation: &S::Value,
    ) -> Result<T, Violation> {
        let mutator = |state: &mut T| (self.mutator)(state, me, operation);
        let delta_mutator = |state: &T| match &self.delta_mutator {
            Some(delta_mutator) => delta_mutator(state, me, operation),
            None => delta_by_draft(state, mutator),
        };
        check_delta_mutator(slice::from_ref(state), mutator, delta_mutator)?;
        Ok(delta_mutator(state))
    }
}

impl<T, S: Strategy> Debug for Histories<'_, T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Histories")
            .field("cases", &self.cases)
            .field("seed", &self.seed)
            .finish_non_exhaustive()
    }
}
