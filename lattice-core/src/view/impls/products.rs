//! Tuples, arrays, boxes and lexicographic pairs read field by field.

use alloc::boxed::Box;
use core::{array, marker::PhantomData};

use crate::{
    Chain, Lex, ReconcileError, View,
    view::{Diff, MapDiff, Writer, heads::Heads},
};

macro_rules! point {
    ($ty:ty = $value:expr, $($generics:tt)*) => {
        impl<$($generics)*> View for $ty {
            type View = ();
            type Diff = ();

            fn initial() -> Self {
                $value
            }

            fn view(&self) {}

            fn diff(_: &Self, _: &Self) {}

            fn apply((): &mut (), (): &()) {}

            fn write(_: Writer<'_, Self>, (): &(), (): &()) -> Result<(), ReconcileError> {
                Ok(())
            }
        }
    };
}

point!(() = (),);
point!(PhantomData<T> = PhantomData, T: ?Sized);

/// The reading half of a `View` whose view and diff are tuples of those of its fields.
macro_rules! field_by_field {
    ($($param:ident $index:tt)+) => {
        type View = ($($param::View,)+);
        type Diff = ($($param::Diff,)+);

        fn view(&self) -> Self::View {
            ($(self.$index.view(),)+)
        }

        fn diff(old: &Self, new: &Self) -> Self::Diff {
            ($($param::diff(&old.$index, &new.$index),)+)
        }

        fn apply(view: &mut Self::View, diff: &Self::Diff) {
            $($param::apply(&mut view.$index, &diff.$index);)+
        }
    };
}

macro_rules! tuples {
    ([$($done:tt)*]) => {};
    ([$($done:tt)*] $param:ident $index:tt $($rest:tt)*) => {
        tuple!($($done)* $param $index);
        tuples!([$($done)* $param $index] $($rest)*);
    };
}

macro_rules! tuple {
    ($($param:ident $index:tt)+) => {
        impl<$($param: Diff),+> Diff for ($($param,)+) {
            fn is_empty(&self) -> bool {
                $(self.$index.is_empty())&&+
            }
        }

        impl<$($param: View),+> View for ($($param,)+) {
            field_by_field!($($param $index)+);

            fn initial() -> Self {
                ($($param::initial(),)+)
            }

            fn write(
                Writer { value, author }: Writer<'_, Self>,
                before: &Self::View,
                after: &Self::View,
            ) -> Result<(), ReconcileError> {
                $($param::write(author.writer(&mut value.$index), &before.$index, &after.$index)
                    .map_err(|error| error.in_field(stringify!($index)))?;)+
                Ok(())
            }

            fn __occupy(Writer { value, author }: Writer<'_, Self>, irreducibles: u8) -> bool {
                $($param::__occupy(author.writer(&mut value.$index), irreducibles))||+
            }
        }
    };
}

tuples!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);

impl<C: Chain + View, A: View> View for Lex<C, A> {
    field_by_field!(C 0 A 1);

    fn initial() -> Self {
        Self(C::initial(), A::initial())
    }

    fn write(
        Writer { value, author }: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        let mut heads = Heads::Kept;
        heads.lead(author.writer(&mut value.0), "0", Some(&before.0), &after.0)?;
        heads.follow(author.writer(&mut value.1), "1", Some(&before.1), &after.1)
    }

    fn __occupy(Writer { value, author }: Writer<'_, Self>, irreducibles: u8) -> bool {
        A::__occupy(author.writer(&mut value.1), irreducibles)
    }
}

/// Its diff has the elements that changed, by index.
impl<A: View, const N: usize> View for [A; N] {
    type View = [A::View; N];
    type Diff = MapDiff<usize, A::View, A::Diff>;

    fn initial() -> Self {
        array::from_fn(|_| A::initial())
    }

    fn view(&self) -> Self::View {
        self.each_ref().map(A::view)
    }

    fn diff(old: &Self, new: &Self) -> Self::Diff {
        let diffs = old.iter().zip(new).map(|(old, new)| A::diff(old, new));
        MapDiff {
            changed: (diffs.enumerate().filter(|(_, diff)| !diff.is_empty())).collect(),
            ..MapDiff::default()
        }
    }

    fn apply(view: &mut Self::View, diff: &Self::Diff) {
        for (index, diff) in diff.changed.range(..N) {
            A::apply(&mut view[*index], diff);
        }
    }

    fn write(
        Writer { value, author }: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        for (index, element) in value.iter_mut().enumerate() {
            A::write(author.writer(element), &before[index], &after[index])
                .map_err(|error| error.at_key(&index))?;
        }
        Ok(())
    }

    fn __occupy(Writer { value, author }: Writer<'_, Self>, irreducibles: u8) -> bool {
        (value.first_mut()).is_some_and(|first| A::__occupy(author.writer(first), irreducibles))
    }
}

/// The view and the diff are boxed too, so that a recursive type has recursive ones.
impl<A: View> View for Box<A> {
    type View = Box<A::View>;
    type Diff = Box<A::Diff>;

    fn initial() -> Self {
        Self::new(A::initial())
    }

    fn view(&self) -> Self::View {
        Box::new(A::view(self))
    }

    fn diff(old: &Self, new: &Self) -> Self::Diff {
        Box::new(A::diff(old, new))
    }

    fn apply(view: &mut Self::View, diff: &Self::Diff) {
        A::apply(view, diff);
    }

    fn write(
        Writer { value, author }: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        A::write(author.writer(value), before, after)
    }

    fn __occupy(Writer { value, author }: Writer<'_, Self>, irreducibles: u8) -> bool {
        A::__occupy(author.writer(value), irreducibles)
    }
}
