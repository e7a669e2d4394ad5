//! The law kit can fail.

use lattice_core::{
    laws::{self, Histories, Law},
    prelude::*,
};

/// A lattice of bit sets, by hand, with one method replaced.
macro_rules! bits {
    ($name:ident, join: $join:expr, leq: $leq:expr, parts: $parts:expr) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        struct $name(u8);

        impl Lattice for $name {
            fn bottom() -> Self {
                Self(0)
            }

            fn is_bottom(&self) -> bool {
                self.0 == 0
            }

            fn join_assign(&mut self, other: &Self) -> bool {
                let before = self.0;
                self.0 = $join(before, other.0);
                self.0 != before
            }

            fn leq(&self, other: &Self) -> bool {
                $leq(self.0, other.0)
            }
        }

        impl Decompose for $name {
            fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
                $parts(self.0).into_iter().map(Self).for_each(visit);
            }
        }
    };
}

fn union(a: u8, b: u8) -> u8 {
    a | b
}

fn is_subset(a: u8, b: u8) -> bool {
    a | b == b
}

fn singletons(bits: u8) -> Vec<u8> {
    (0..8)
        .map(|bit| bits & 1 << bit)
        .filter(|bit| *bit != 0)
        .collect()
}

fn broken_law<T: Decompose + std::fmt::Debug>(new: fn(u8) -> T) -> Law {
    laws::check(&(0..16).map(new).collect::<Vec<_>>())
        .unwrap_err()
        .law()
}

bits!(Sound, join: union, leq: is_subset, parts: singletons);

#[test]
fn a_sound_type_passes() {
    laws::check(&(0..16).map(Sound).collect::<Vec<_>>()).unwrap();
}

#[test]
fn a_join_that_is_not_associative() {
    bits!(Mean, join: |a: u8, b: u8| if a == 0 || b == 0 { a | b } else { a.midpoint(b) }, leq: |a, b| a <= b, parts: |a| [a]);
    assert_eq!(broken_law(Mean), Law::Associative);
}

#[test]
fn a_wrong_order() {
    bits!(Numeric, join: union, leq: |a, b| a <= b, parts: singletons);
    bits!(Always, join: union, leq: |_, _| true, parts: singletons);
    bits!(Equal, join: union, leq: |a, b| a == b, parts: singletons);
    assert_eq!(
        [broken_law(Numeric), broken_law(Always), broken_law(Equal)],
        [Law::Order; 3]
    );
    let violation = laws::check(&[Numeric(100), Numeric(27), Numeric(1), Numeric(2)]).unwrap_err();
    assert!(
        violation
            .to_string()
            .ends_with("\n  a = Numeric(1)\n  b = Numeric(2)"),
        "{violation}"
    );
}

#[test]
fn wrong_decompositions() {
    bits!(EveryLower, join: u8::max, leq: |a, b| a <= b, parts: |a| 1..=a);
    bits!(Whole, join: union, leq: is_subset, parts: |a| (a != 0).then_some(a));
    bits!(Partial, join: union, leq: is_subset, parts: |a| singletons(a & 7));
    assert_eq!(
        [
            broken_law(EveryLower),
            broken_law(Whole),
            broken_law(Partial)
        ],
        [Law::Irredundant, Law::Irreducible, Law::JoinsBack]
    );
}

/// The paper's P({a,b}) ⊠ P({a,b}), with the leading set in the two high bits.
#[test]
fn a_set_leading_a_lexicographic_product() {
    fn join(a: u8, b: u8) -> u8 {
        let lead = (a | b) & 12;
        [a, b]
            .into_iter()
            .filter(|state| state & 12 == lead)
            .fold(lead, union)
    }
    fn parts(state: u8) -> Vec<u8> {
        match state & 3 {
            0 => singletons(state),
            rest => singletons(rest)
                .into_iter()
                .map(|bit| state & 12 | bit)
                .collect(),
        }
    }
    bits!(Pair, join: join, leq: |a, b| join(a, b) == b, parts: parts);
    laws::check_lattice(&(0..16).map(Pair).collect::<Vec<_>>()).unwrap();
    assert_eq!(broken_law(Pair), Law::Distributive);
}

impl Chain for Sound {}

#[test]
fn a_chain_that_is_not_one() {
    assert_eq!(
        laws::check_chain(&[Sound(1), Sound(2)]).unwrap_err().law(),
        Law::Total
    );
}

#[test]
fn wrong_mutators() {
    let samples = [Sound(1), Sound(3)];
    assert_eq!(
        laws::check_mutator(&samples, |state| state.0 &= 1)
            .unwrap_err()
            .law(),
        Law::Inflation
    );
    let too_large = laws::check_delta_mutator(&samples, |state| state.0 |= 2, |_| Sound(2));
    assert_eq!(too_large.unwrap_err().law(), Law::DeltaMutator);
    let fails_halfway = |state: &mut Sound| Err::<(), _>(std::mem::take(&mut state.0));
    laws::check_mutator(&samples, fails_halfway).unwrap();
}

#[test]
fn a_failing_history_is_shrunk() {
    let overwrite = |state: &mut Max<u8>, _, value: &u8| state.0 = *value;
    let violation = Histories::new(0..100_u8, overwrite).check().unwrap_err();
    assert_eq!(violation.law(), Law::Inflation);
    let text = violation.to_string();
    assert!(
        text.ends_with("operation: 0 }") && text.matches("Run").count() == 2,
        "{text}"
    );
}
