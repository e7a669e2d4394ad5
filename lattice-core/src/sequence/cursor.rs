use super::{
    position::Position,
    span::Elements,
    tree::{Found, Tree},
};

/// A place between two characters of a text, which keeps its meaning while the text is edited.
///
/// It holds on to the position of one of them, so it means the same on every replica, also after
/// that character is removed, or before it arrives. It can be sent, and stored in a register.
///
/// ```
/// use lattice_core::{ReplicaId, Text};
///
/// let me = ReplicaId::new(1);
/// let mut text = Text::new();
/// text.splice(me, 0, 0, "big world");
/// let cursor = text.cursor(4);
///
/// text.splice(me, 0, 0, "a ");
/// assert_eq!(text.index_of(&cursor), 6);
/// text.splice(me, 5, 3, "");
/// assert_eq!(text.index_of(&cursor), 5);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cursor(pub(super) Anchor);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Anchor {
    Start,
    End,
    Before(Position),
    After(Position),
}

impl Cursor {
    /// Just before the element at `index`, or at the end if there is none.
    pub(super) fn before<E: Elements>(tree: &Tree<E>, index: usize) -> Self {
        let position = tree.position_at(index);
        Self(position.map_or(Anchor::End, |step| Anchor::Before(step.to_position())))
    }

    /// Just after the element before `index`, or at the start if there is none.
    pub(super) fn after_previous<E: Elements>(tree: &Tree<E>, index: usize) -> Self {
        let position = index.checked_sub(1).and_then(|at| tree.position_at(at));
        Self(position.map_or(Anchor::Start, |step| Anchor::After(step.to_position())))
    }

    pub(super) fn index_in<E: Elements>(&self, tree: &Tree<E>) -> usize {
        let position = match &self.0 {
            Anchor::Start => return 0,
            Anchor::End => return tree.size().elements,
            Anchor::Before(position) | Anchor::After(position) => position.step(),
        };
        let Some(Found { before, span }) = tree.seek_position(position) else {
            return tree.size().elements;
        };
        let offset = span.count_before(position);
        let is_passed = matches!(self.0, Anchor::After(_)) && span.at(offset) == position;
        before.elements + offset + usize::from(is_passed)
    }
}
