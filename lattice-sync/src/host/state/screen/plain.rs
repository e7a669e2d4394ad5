//! Types that have no bad values, and so need no screening.

const PLAIN: [&str; 21] = [
    "bool",
    "char",
    "f32",
    "f64",
    "i8",
    "i16",
    "i32",
    "i64",
    "i128",
    "isize",
    "u8",
    "u16",
    "u32",
    "u64",
    "u128",
    "usize",
    "alloc::boxed::Box",
    "alloc::string::String",
    "alloc::vec::Vec",
    "core::option::Option",
    "str",
];
/// Only a type of the user's can nest without end. This leaves room for eight levels in each of ours.
const MAX_NAMES: usize = 30;

/// Whether the type with this name is made only of our own types, numbers and text. The compiler does
/// not promise how it writes a name, but another way would only make a type seem not to be plain.
pub(super) fn is_plain(type_name: &str) -> bool {
    let is_punctuation = |c: char| "<>()[],; ".contains(c);
    let names = Vec::from_iter(
        type_name
            .split(is_punctuation)
            .filter(|name| !name.is_empty()),
    );
    let is_known = |name: &&str| {
        name.starts_with("lattice_core::") || PLAIN.contains(name) || name.parse::<usize>().is_ok()
    };
    names.len() <= MAX_NAMES && names.iter().all(is_known)
}

#[cfg(test)]
mod tests {
    use std::{any::type_name, path::PathBuf, time::SystemTime};

    use lattice_core::prelude::*;

    use super::*;

    #[test]
    fn one_foreign_name_anywhere_makes_a_type_suspect() {
        struct String;

        assert!(is_plain(
            type_name::<(GCounter, ORSet<std::string::String>)>()
        ));
        assert!(is_plain(type_name::<LWWMap<[u8; 16], Option<Vec<f64>>>>()));
        assert!(!is_plain(type_name::<ORSet<PathBuf>>()));
        assert!(!is_plain(
            type_name::<LWWMap<u8, (u8, Option<SystemTime>)>>()
        ));
        assert!(!is_plain(type_name::<Vec<String>>()));
    }
}
