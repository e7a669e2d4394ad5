//! Values that can be absent read as an `Option`.

use super::entries::{remove_seen, write_value};
use crate::{
    DotEnum, DotStore, ReconcileError, View,
    catalog::nested::one_of::Chooser,
    catalog::nested::{OneOf, Optional},
    causal::Ledger,
    view::{Diff, OptionDiff, Writer, is_same, traits::VariantView},
};

/// The reading half of the `View` of an optional `$value`, which `$get` borrows. `$eq` skips a
/// value that both sides share.
macro_rules! optional_reads {
    ($value:ident, $get:ident $(, $eq:ident)?) => {
        type View = Option<$value::View>;
        type Diff = OptionDiff<$value::View, $value::Diff>;

        fn initial() -> Self {
            Self::default()
        }

        fn view(&self) -> Self::View {
            self.$get().map($value::view)
        }

        fn diff(old: &Self, new: &Self) -> Self::Diff {
            $(if old.$eq(new) {
                return OptionDiff::Unchanged;
            })?
            diff_options(old.$get(), new.$get())
        }

        fn apply(view: &mut Self::View, diff: &Self::Diff) {
            diff.apply(view, $value::apply);
        }
    };
}

fn diff_options<A: View>(old: Option<&A>, new: Option<&A>) -> OptionDiff<A::View, A::Diff> {
    match (old, new) {
        (None, None) => OptionDiff::Unchanged,
        (None, Some(new)) => OptionDiff::Added(new.view()),
        (Some(old), None) => OptionDiff::Removed(old.view()),
        (Some(old), Some(new)) => Some(A::diff(old, new))
            .filter(|diff| !diff.is_empty())
            .map_or(OptionDiff::Unchanged, OptionDiff::Changed),
    }
}

impl<A: View> View for Option<A> {
    optional_reads!(A, as_ref);

    fn write(
        Writer { value, author }: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        if is_same(before, after) {
            return Ok(());
        }
        let after = after.as_ref().ok_or_else(|| {
            ReconcileError::reversal("an `Option` of a lattice cannot go back to `None`; a `Root<nested::Optional<_>>` can")
        })?;
        write_value(
            author.writer(value.get_or_insert_with(A::initial)),
            before.as_ref(),
            after,
        )
    }
}

impl<S: DotStore + View> View for Optional<S> {
    optional_reads!(S, get, eq);

    fn write(
        mut writer: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        let author = writer.author;
        let was_held = writer.value.get().is_some();
        match (before, after) {
            _ if is_same(before, after) => {}
            (_, Some(after)) => writer.handle().with_marked(|marked, ledger| {
                write_value(
                    author.under(ledger).writer(marked.value()),
                    before.as_ref(),
                    after,
                )?;
                if before.is_none() || (was_held && marked.is_blank()) {
                    marked.mark(author.me, ledger);
                }
                Ok(())
            })?,
            (Some(before), None) if was_held => {
                let is_gone = writer.handle().with_marked(|marked, ledger| {
                    remove_seen(
                        author.under(ledger).writer(marked.value()),
                        before,
                        &S::initial().view(),
                    )
                })?;
                if is_gone {
                    writer.handle().clear();
                }
            }
            (_, None) => {}
        }
        Ok(())
    }
}

impl<E: DotEnum + VariantView> View for OneOf<E> {
    optional_reads!(E, get, eq);

    /// The enum's own `write` is given two views of the variant that it holds.
    fn write(
        Writer { value, author }: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        let shown = value.get().map(E::__rank);
        let mut variants = Chooser::new(value, author.ledger());
        let write = |before, after| {
            move |fields: &mut E, ledger: &dyn Ledger| {
                E::write(author.under(ledger).writer(fields), before, after)
            }
        };
        match (before, after) {
            _ if is_same(before, after) => {}
            (Some(before), Some(after)) if E::rank_of(before) == E::rank_of(after) => {
                let rank = E::rank_of(after);
                match shown {
                    // Someone has chosen another variant meanwhile, and that beats an edit.
                    Some(shown) if shown != rank => {}
                    Some(_) => variants.choose(author.me, rank, write(before, after))?,
                    None => variants.edit(rank, write(before, after))?,
                }
            }
            (_, Some(after)) => {
                let rank = E::rank_of(after);
                let blank = E::__blank(rank).view();
                variants.choose(author.me, rank, |fields, ledger| {
                    E::write(author.under(ledger).writer(fields), &blank, after)
                })?;
            }
            (Some(before), None) if shown == Some(E::rank_of(before)) => {
                let rank = E::rank_of(before);
                let is_gone = variants.edit(rank, |fields, ledger| {
                    remove_seen(
                        author.under(ledger).writer(fields),
                        before,
                        &E::__blank(rank).view(),
                    )
                })?;
                if is_gone {
                    variants.clear();
                }
            }
            (_, None) => {}
        }
        Ok(())
    }
}
