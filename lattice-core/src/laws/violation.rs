use alloc::string::String;
use core::{error::Error, fmt};

macro_rules! laws {
    ($($name:ident $statement:literal,)*) => {
        /// A law that the kit checks. `x = y` means that each is below the other, and that a reader
        /// would see the same in both.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Law {
            $(#[doc = $statement] $name,)*
        }

        impl Law {
            fn statement(self) -> &'static str {
                match self {
                    $(Self::$name => $statement,)*
                }
            }
        }
    };
}

laws! {
    Reflexive "`a.leq(a)`, and `a == a.clone()`",
    Idempotent "a ⊔ a = a",
    Bottom "⊥ ⊔ a = a, and `is_bottom` is true of ⊥ alone",
    Order "`a.leq(b)` exactly when a ⊔ b = b, and `compare` agrees",
    Commutative "a ⊔ b = b ⊔ a",
    Associative "(a ⊔ b) ⊔ c = a ⊔ (b ⊔ c)",
    Growth "`a.join_assign(b)` gives a ⊔ b, and returns whether that is above a",
    Total "in a chain, a ⊑ b or b ⊑ a",
    JoinsBack "the decomposition of a joins back to a, and so do its pieces",
    Irredundant "no part of the decomposition of a is below the join of the others",
    Irreducible "no part of the decomposition of a is ⊥ or a join of smaller states",
    Count "`a.irreducible_count()` is the size of the decomposition of a",
    Distributive "a part of a that is below b ⊔ c is below b or below c",
    LeastDelta "`a.delta(b)` ⊔ b = a ⊔ b, and it is below any c for which c ⊔ b = a ⊔ b",
    Absorb "`a.absorb(b)` gives a ⊔ b, and returns `b.delta(a)`",
    Draft "a draft of a behaves as a clone of a, and leaves a as it is",
    Inflation "a mutator never lowers the state, a ⊑ m(a), and keeps what each name in it stands for",
    DeltaMutator "mδ(a) is the least δ with m(a) = a ⊔ δ, and ⊥ if m fails",
    NoPanic "no operation panics",
    OneName "no two replicas give one name, a dot or a stamp, to different writes",
}

/// A law that does not hold, and the smallest case found.
#[derive(Clone, PartialEq, Eq)]
pub struct Violation {
    pub(super) law: Law,
    pub(super) case: String,
}

impl Violation {
    /// The law.
    #[must_use]
    pub fn law(&self) -> Law {
        self.law
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the law {:?} does not hold: {}{}",
            self.law,
            self.law.statement(),
            self.case
        )
    }
}

/// As `Display`, since tests show it through `unwrap`.
impl fmt::Debug for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Error for Violation {}
