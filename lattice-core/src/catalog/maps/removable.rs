//! What the maps over a `TombstoneMap` share.

use alloc::vec::Vec;

use crate::{
    Set,
    catalog::tombstones::{Presence, TombstoneMap},
};

/// For `convert`. To join the entries of two keys would mix histories that each counted from zero.
pub(super) fn convert_entries<K, A, L: Ord + Clone, B: Presence>(
    map: &TombstoneMap<K, A>,
    mut key: impl FnMut(&K) -> L,
    mut value: impl FnMut(&A) -> B,
) -> TombstoneMap<L, B> {
    let keys: Vec<_> = map.all().map(|(old, _)| key(old)).collect();
    assert!(
        keys.iter().collect::<Set<_>>().len() == map.total_len(),
        "`convert` made two keys equal, which may include a removed one: keep all keys of an `LWWMap` or an `EpochMap` distinct"
    );
    keys.into_iter()
        .zip(map.all().map(|(_, old)| value(old)))
        .collect()
}

pub(super) fn cloned<K: Clone, V: Clone>((key, value): (&K, &V)) -> (K, V) {
    (key.clone(), value.clone())
}

/// The reading methods of a map over a `TombstoneMap`. `$value_of` gives the value in a present entry.
macro_rules! present_reads {
    ($(#[$doc:meta])* $iter:ident for $name:ident<K, $value:ident>: $stored:ty, $value_of:path) => {
        $crate::compose::iter::sorted_iterator!(whole
            $(#[$doc])*
            $iter<K, $value>: <K, $stored> => (&'a K, &'a $value), |(key, entry)| (key, $value_of(entry))
        );

        impl<'a, K, $value> IntoIterator for &'a $name<K, $value> {
            type Item = (&'a K, &'a $value);
            type IntoIter = $iter<'a, K, $value>;

            fn into_iter(self) -> Self::IntoIter {
                $iter::new(self.0.present.iter(), self.len())
            }
        }

        impl<K, $value> $name<K, $value> {
            /// The value of `key`, if it has one.
            #[inline]
            pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&$value>
            where
                K: core::borrow::Borrow<Q>,
            {
                self.0.present.get(key).map($value_of)
            }

            /// The entry of `key`, if it has a value.
            pub fn get_key_value<Q: Ord + ?Sized>(&self, key: &Q) -> Option<(&K, &$value)>
            where
                K: core::borrow::Borrow<Q>,
            {
                let (key, entry) = self.0.present.get_key_value(key)?;
                Some((key, $value_of(entry)))
            }

            /// The entry with the least key.
            #[must_use]
            pub fn first_key_value(&self) -> Option<(&K, &$value)> {
                self.iter().next()
            }

            /// The entry with the greatest key.
            #[must_use]
            pub fn last_key_value(&self) -> Option<(&K, &$value)> {
                self.iter().next_back()
            }

            /// Whether `key` has a value.
            pub fn contains_key<Q: Ord + ?Sized>(&self, key: &Q) -> bool
            where
                K: core::borrow::Borrow<Q>,
            {
                self.get(key).is_some()
            }

            /// The entries, in the order of their keys.
            pub fn iter(&self) -> $iter<'_, K, $value> {
                self.into_iter()
            }

            /// The entries whose keys are within `range`; none if it ends before it starts.
            pub fn range<Q: Ord + ?Sized, R: core::ops::RangeBounds<Q>>(
                &self,
                range: R,
            ) -> impl DoubleEndedIterator<Item = (&K, &$value)> + Clone
            where
                K: core::borrow::Borrow<Q>,
            {
                self.0.present.range(range).map(|(key, entry)| (key, $value_of(entry)))
            }

            /// The keys, in order.
            pub fn keys(&self) -> impl DoubleEndedIterator<Item = &K> + Clone {
                self.iter().map(|(key, _)| key)
            }

            /// The values, in the order of their keys.
            pub fn values(&self) -> impl DoubleEndedIterator<Item = &$value> + Clone {
                self.iter().map(|(_, value)| value)
            }

            /// The number of entries.
            #[must_use]
            pub fn len(&self) -> usize {
                self.0.present.len()
            }

            /// Whether there are no entries.
            #[must_use]
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }
        }

        impl<K: core::borrow::Borrow<Q>, Q: Ord + ?Sized, $value> core::ops::Index<&Q> for $name<K, $value> {
            type Output = $value;

            /// # Panics
            ///
            /// If `key` has no value.
            fn index(&self, key: &Q) -> &$value {
                self.get(key).expect("no entry for this key")
            }
        }
    };
}
pub(super) use present_reads;
