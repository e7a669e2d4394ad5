//! The parts that many views have in common.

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
pub(super) use whole_value;

/// The whole of a `View`, for a wrapper whose only field, `$member`, reads as a `$field`.
macro_rules! as_field {
    ($member:tt: $field:ty) => {
        type View = <$field as $crate::View>::View;
        type Diff = <$field as $crate::View>::Diff;

        fn initial() -> Self {
            Self {
                $member: $crate::View::initial(),
            }
        }

        fn view(&self) -> Self::View {
            self.$member.view()
        }

        fn diff(old: &Self, new: &Self) -> Self::Diff {
            $crate::View::diff(&old.$member, &new.$member)
        }

        fn apply(view: &mut Self::View, diff: &Self::Diff) {
            <$field as $crate::View>::apply(view, diff);
        }

        fn write(
            writer: $crate::view::Writer<'_, Self>,
            before: &Self::View,
            after: &Self::View,
        ) -> Result<(), $crate::ReconcileError> {
            $crate::View::write(
                writer.author.writer(&mut writer.value.$member),
                before,
                after,
            )
        }

        fn __occupy(writer: $crate::view::Writer<'_, Self>, irreducibles: u8) -> bool {
            $crate::View::__occupy(
                writer.author.writer(&mut writer.value.$member),
                irreducibles,
            )
        }
    };
}
pub(crate) use as_field;
