//! The views of the built-in types.

mod causal;
mod counters;
mod entries;
mod extremes;
mod maps;
mod options;
mod plain;
mod products;
mod registers;
mod sets;

/// The reading half of a `View` that changes as a whole. `$read` gives the view.
macro_rules! whole_value {
    ($view:ty, |$this:ident| $read:expr) => {
        type View = $view;
        type Diff = $crate::view::ValueDiff<$view>;

        fn initial() -> Self {
            Self::default()
        }

        fn view(&self) -> $view {
            let $this = self;
            $read
        }

        fn diff(old: &Self, new: &Self) -> Self::Diff {
            // Comparing states is O(1) where they are shared, and a view may be a large copy.
            if old == new {
                $crate::view::ValueDiff::Unchanged
            } else {
                $crate::view::ValueDiff::between(old.view(), new.view())
            }
        }

        fn apply(view: &mut $view, diff: &Self::Diff) {
            diff.apply(view);
        }
    };
}
use whole_value;

/// The whole of a `View`, for a wrapper of one field that reads as `$field`.
macro_rules! as_field {
    ($field:ty) => {
        type View = <$field as $crate::View>::View;
        type Diff = <$field as $crate::View>::Diff;

        fn initial() -> Self {
            Self($crate::View::initial())
        }

        fn view(&self) -> Self::View {
            self.0.view()
        }

        fn diff(old: &Self, new: &Self) -> Self::Diff {
            $crate::View::diff(&old.0, &new.0)
        }

        fn apply(view: &mut Self::View, diff: &Self::Diff) {
            <$field as $crate::View>::apply(view, diff);
        }

        fn write(
            writer: $crate::view::Writer<'_, Self>,
            before: &Self::View,
            after: &Self::View,
        ) -> Result<(), $crate::ReconcileError> {
            $crate::View::write(writer.author.writer(&mut writer.value.0), before, after)
        }

        fn __occupy(writer: $crate::view::Writer<'_, Self>, irreducibles: u8) -> bool {
            $crate::View::__occupy(writer.author.writer(&mut writer.value.0), irreducibles)
        }
    };
}
pub(crate) use as_field;
