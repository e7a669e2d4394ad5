use alloc::{boxed::Box, format, vec, vec::Vec};
use core::{fmt, fmt::Debug, slice};

use proptest::{
    collection, prop_oneof,
    strategy::Strategy,
    test_runner::{Config, RngSeed, TestCaseError, TestError, TestRunner},
};

use super::{
    Law, Outcome, Violation, check, check_chain, check_delta_mutator,
    disputes::{self, Ambush, CARRIER, THIRD, WRITER},
    mutators::delta_by_draft,
};
use crate::{Chain, Decompose, ReplicaId};

const REPLICAS: usize = 3;
const MAX_STEPS: usize = 24;
/// The laws take triples, so only this many of a history's states and δs are used.
const MAX_SAMPLES: usize = 7;
/// So does the search for disputes, of a history's operations.
const MAX_AMBUSH_OPERATIONS: usize = 8;

type Mutator<'a, T, Op> = Box<dyn Fn(&mut T, ReplicaId, &Op) -> Result<(), ()> + 'a>;
type DeltaMutator<'a, T, Op> = Box<dyn Fn(&T, ReplicaId, &Op) -> T + 'a>;
type Check<T> = fn(&[T]) -> Result<(), Violation>;

/// Checks all the laws on random histories, and shrinks one that fails.
///
/// In a history, three replicas run operations, join each other's δs in any order, with gaps and
/// repeats, and join each other's states. So every state that it reaches is a legal one. Its operations
/// are also tried in the orders that expose a mutator which [moves a value](crate::Rewrite) unsafely.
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

#[derive(Clone, Debug)]
enum Event<Op> {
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

impl<Op> Event<Op> {
    fn as_ref(&self) -> Event<&Op> {
        match *self {
            Self::Run { at, ref operation } => Event::Run { at, operation },
            Self::JoinDelta { at, delta } => Event::JoinDelta { at, delta },
            Self::JoinState { at, from } => Event::JoinState { at, from },
        }
    }
}

/// The steps of an ambush that follows `prefix`, once all replicas have heard of that.
fn ambush_steps<'a, Op>(prefix: &[Event<&'a Op>], ambush: &Ambush<'a, Op>) -> Vec<Event<&'a Op>> {
    let run = |at, operation| Event::Run { at, operation };
    let join = |at, from| Event::JoinState { at, from };
    let mut steps = prefix.to_vec();
    if !prefix.is_empty() {
        steps.extend([join(0, 1), join(0, 2), join(1, 0), join(2, 0)]);
    }
    steps.extend([
        run(WRITER, ambush.first),
        join(CARRIER, WRITER),
        run(CARRIER, ambush.carry),
    ]);
    if ambush.is_overtaken {
        steps.extend([run(THIRD, ambush.carry), join(WRITER, THIRD)]);
    }
    steps.push(run(WRITER, ambush.second));
    steps
}

fn after_steps<Op: Debug>(mut violation: Violation, steps: &[Event<Op>]) -> Violation {
    violation.case += "\nafter these steps:";
    (violation.case).extend(steps.iter().map(|step| format!("\n  {step:?}")));
    violation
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
            3 => (0..REPLICAS, &self.operations).prop_map(|(at, operation)| Event::Run { at, operation }),
            1 => (0..REPLICAS, 0..MAX_STEPS).prop_map(|(at, delta)| Event::JoinDelta { at, delta }),
            1 => (0..REPLICAS, 0..REPLICAS).prop_map(|(at, from)| Event::JoinState { at, from }),
        ];
        let config = Config {
            cases: self.cases,
            rng_seed: RngSeed::Fixed(self.seed),
            failure_persistence: None,
            ..Config::default()
        };
        let outcome = TestRunner::new(config).run(&collection::vec(step, 1..MAX_STEPS), |steps| {
            self.check_history(&steps)
                .map_err(|_| TestCaseError::fail("a law"))
        });
        let (reason, steps) = match outcome {
            Ok(()) => return Ok(()),
            Err(TestError::Abort(reason)) => panic!("no histories could be generated: {reason}"),
            Err(TestError::Fail(reason, steps)) => (reason, steps),
        };
        let replayed =
            std::panic::catch_unwind(core::panic::AssertUnwindSafe(|| self.check_history(&steps)));
        replayed.ok().filter(Result::is_err).unwrap_or_else(|| {
            let violation = Violation {
                law: Law::NoPanic,
                case: format!("\n  {reason}"),
            };
            Err(after_steps(violation, &steps))
        })
    }

    fn check_history(&self, steps: &[Event<S::Value>]) -> Result<(), Violation> {
        let steps: Vec<_> = steps.iter().map(Event::as_ref).collect();
        let halfway = self
            .replay(&steps)
            .map_err(|violation| after_steps(violation, &steps))?;
        let operations = steps.iter().rev().filter_map(|step| match *step {
            Event::Run { operation, .. } => Some(operation),
            _ => None,
        });
        let operations: Vec<_> = operations.take(MAX_AMBUSH_OPERATIONS).collect();
        for (prefix, base) in [(&[][..], T::bottom()), (&steps[..steps.len() / 2], halfway)] {
            let delta = |state: &T, at, operation: &S::Value| self.delta(state, at, operation);
            if let Some((ambush, violation)) = disputes::find_ambush(&base, &operations, delta) {
                return Err(after_steps(violation, &ambush_steps(prefix, &ambush)));
            }
        }
        Ok(())
    }

    /// Checks the laws along the way, and returns all that the first half of the steps wrote.
    fn replay(&self, steps: &[Event<&S::Value>]) -> Result<T, Violation> {
        let mut halfway = T::bottom();
        let mut states = vec![T::bottom(); REPLICAS];
        let mut deltas = Vec::new();
        let mut earlier = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            let (at, incoming) = match *step {
                Event::Run { at, operation } => {
                    let delta = self.checked_delta(&states[at], at, operation)?;
                    (deltas.iter()).try_for_each(|other| disputes::check_pair(other, &delta))?;
                    if index < steps.len() / 2 {
                        halfway.join_assign(&delta);
                    }
                    deltas.push(delta.clone());
                    earlier.extend([states[at].clone(), delta.clone()]);
                    (at, delta)
                }
                Event::JoinDelta { at, delta } => (
                    at,
                    delta
                        .checked_rem(deltas.len())
                        .map_or_else(T::bottom, |delta| deltas[delta].clone()),
                ),
                Event::JoinState { at, from } => (at, states[from].clone()),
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
        self.checks.iter().try_for_each(|check| check(&states))?;
        Ok(halfway)
    }

    /// The δ of `operation` on the replica `at`.
    fn delta(&self, state: &T, at: usize, operation: &S::Value) -> T {
        let me = ReplicaId::new(at as u64);
        match &self.delta_mutator {
            Some(delta_mutator) => delta_mutator(state, me, operation),
            None => delta_by_draft(state, |state| (self.mutator)(state, me, operation)),
        }
    }

    fn checked_delta(&self, state: &T, at: usize, operation: &S::Value) -> Result<T, Violation> {
        let mutator = |state: &mut T| (self.mutator)(state, ReplicaId::new(at as u64), operation);
        let delta_mutator = |state: &T| self.delta(state, at, operation);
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
