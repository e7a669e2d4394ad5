//! What the two kinds of list have in common.

/// Declares the methods and impls that read a list, once for both kinds.
macro_rules! list_reads {
    ($iter:ident, $($items:tt).+) => {
        impl<T> List<T> {
            /// The number of items.
            #[must_use]
            pub const fn len(&self) -> usize {
                self.$($items).+.len()
            }

            /// Whether there are no items.
            #[must_use]
            pub const fn is_empty(&self) -> bool {
                self.len() == 0
            }

            /// The item at index `at`.
            #[must_use]
            pub fn get(&self, at: usize) -> Option<&T> {
                self.iter().nth(at)
            }

            /// The first item.
            #[must_use]
            pub fn first(&self) -> Option<&T> {
                self.iter().next()
            }

            /// The last item.
            #[must_use]
            pub fn last(&self) -> Option<&T> {
                self.iter().next_back()
            }

            /// The items, in order.
            pub fn iter(&self) -> $iter<'_, T> {
                $iter(self.$($items).+.iter())
            }
        }

        impl<T> Default for List<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T> core::ops::Index<usize> for List<T> {
            type Output = T;

            /// # Panics
            ///
            /// If there is no item at `at`.
            #[track_caller]
            fn index(&self, at: usize) -> &T {
                $crate::sequence::bounds::check_element("item", at, self.len());
                self.get(at).expect("the index is in range")
            }
        }

        impl<'a, T> IntoIterator for &'a List<T> {
            type Item = &'a T;
            type IntoIter = $iter<'a, T>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }
    };
}
pub(super) use list_reads;
