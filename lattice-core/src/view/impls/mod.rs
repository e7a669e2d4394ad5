//! The views of the built-in types.

mod counters;
mod products;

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
