use alloc::{
    boxed::Box,
    format,
    string::{String, ToString},
};
use core::{error::Error, fmt};

/// Two views differ in a way that the type cannot write.
///
/// ```
/// use lattice_core::{View, prelude::*};
///
/// #[derive(Clone, PartialEq, Lattice, View)]
/// struct Game {
///     best: Map<String, Max<u32>>,
/// }
///
/// let mut game = Game { best: Map::from([("ann".into(), Max(30))]) };
/// let before = game.view();
/// let after = GameView { best: [("ann".into(), 20)].into() };
///
/// let error = game.reconcile(ReplicaId::new(1), &before, &after).unwrap_err();
/// assert_eq!(error.field(), Some("best"));
/// assert_eq!(error.path(), r#"best["ann"]"#);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReconcileError(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    reason: String,
    /// The names of the fields, from the outside in.
    field: String,
    /// The same, with the keys between them.
    path: String,
    /// Whether the only fault is that the value would go against the direction of its lattice.
    is_reversal: bool,
}

impl ReconcileError {
    /// An error that gives `reason`. The types around the failed one add its place.
    #[must_use]
    pub fn new(reason: impl fmt::Display) -> Self {
        Self(Box::new(Details {
            reason: reason.to_string(),
            field: String::new(),
            path: String::new(),
            is_reversal: false,
        }))
    }

    /// The error of a value that could take the view if it started again from ⊥.
    pub(crate) fn reversal(reason: &str) -> Self {
        let mut error = Self::new(reason);
        error.0.is_reversal = true;
        error
    }

    pub(crate) fn is_reversal(&self) -> bool {
        self.0.is_reversal
    }

    /// The same place, for another reason.
    pub(crate) fn because(mut self, reason: &str) -> Self {
        self.0.reason = reason.into();
        self
    }

    /// The same error, as that of a struct whose field `name` failed.
    #[must_use]
    pub fn in_field(mut self, name: &str) -> Self {
        self.0.field = prefixed(name, &self.0.field);
        self.0.path = prefixed(name, &self.0.path);
        self
    }

    /// The same error, as that of a collection whose entry under `key` failed.
    #[must_use]
    pub fn at_key(mut self, key: &dyn fmt::Debug) -> Self {
        self.0.path = prefixed(&format!("[{key:?}]"), &self.0.path);
        self
    }

    /// The field that failed, such as `players.best`, if the state has fields.
    #[must_use]
    pub fn field(&self) -> Option<&str> {
        Some(self.0.field.as_str()).filter(|field| !field.is_empty())
    }

    /// The field with the keys that lead to it, such as `players["ann"].best`.
    #[must_use]
    pub fn path(&self) -> &str {
        &self.0.path
    }

    /// Why it failed, without the place.
    #[must_use]
    pub fn reason(&self) -> &str {
        &self.0.reason
    }
}

fn prefixed(step: &str, rest: &str) -> String {
    let needs_dot = !step.is_empty() && !rest.is_empty() && !rest.starts_with('[');
    format!("{step}{}{rest}", if needs_dot { "." } else { "" })
}

impl fmt::Display for ReconcileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path() {
            "" => write!(f, "cannot write the view: {}", self.reason()),
            path => write!(f, "cannot write `{path}`: {}", self.reason()),
        }
    }
}

impl Error for ReconcileError {}
