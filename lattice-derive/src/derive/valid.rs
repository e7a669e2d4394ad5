//! The mistakes that the syntax alone shows. Those about types are left to trait bounds.

use syn::{Data, DeriveInput};

use crate::{
    errors::Errors,
    item::{Composition, Item, Trait, Variant},
};

pub fn check(target: Trait, item: &Item<'_>, input: &DeriveInput, errors: &mut Errors) {
    match (target, &input.data) {
        (_, Data::Union(data)) => errors.on(
            data.union_token,
            "a union does not know which field it holds, so it cannot be joined; write an enum",
        ),
        (Trait::DotStore, Data::Enum(_)) => check_dot_enum(item, errors),
        (Trait::DotStore, Data::Struct(_)) => check_dot_store(item, errors),
        (_, Data::Struct(_)) => check_struct(item, errors),
        (_, Data::Enum(_)) => check_enum(item, errors),
    }
    check_placement(item, errors);
    super::serde::check(target, item, errors);
    if target == Trait::Chain && errors.count() == 0 {
        check_chain(item, errors);
    }
}

fn check_struct(item: &Item<'_>, errors: &mut Errors) {
    let Some((composition, span)) = item.options.composition else {
        return;
    };
    let fields = &item.variants[0].fields;
    match composition {
        Composition::Product => {}
        Composition::Sum => errors.at(span, "`sum` is for enums, where a later variant beats an earlier one; a struct is a `product` or `lexicographic`"),
        Composition::Lexicographic if fields.len() < 2 => errors.at(span, SHORT_LEXICOGRAPHIC),
        Composition::Lexicographic => {}
        Composition::Map | Composition::Powerset => {
            let word = composition.word();
            let example = if composition == Composition::Map { "Map<K, A>" } else { "Set<T>" };
            match &fields[..] {
                [_] => {}
                [] => errors.at(span, format!("a `{word}` struct wraps one field; add one of type `{example}`")),
                [_, second, ..] => errors.on(&second.ty, format!("a `{word}` struct wraps exactly one field; remove `#[lattice({word})]` to join several fields as a product")),
            }
        }
    }
}

const SHORT_LEXICOGRAPHIC: &str = "a lexicographic product needs at least two fields: a chain such as `Max<u64>`, then the value that it versions; add the missing field, or remove `lexicographic`";

fn check_enum(item: &Item<'_>, errors: &mut Errors) {
    if item.variants.is_empty() {
        errors.on(
            item.name(),
            "an enum without variants has no value to be ⊥; add a variant, or write a unit struct",
        );
    }
    if let Some((composition, span)) = item.options.composition
        && composition != Composition::Sum
    {
        let word = composition.word();
        errors.at(span, format!("`{word}` is for structs; an enum is a `sum`, where a later variant beats an earlier one, so remove it"));
    }
    for variant in &item.variants {
        match variant.options.composition {
            None | Some((Composition::Product, _)) => {}
            Some((Composition::Lexicographic, span)) if variant.fields.len() < 2 => {
                errors.at(span, SHORT_LEXICOGRAPHIC)
            }
            Some((Composition::Lexicographic, _)) => {}
            Some((other, span)) => errors.at(
                span,
                format!(
                    "the fields of a variant are a `product` or `lexicographic`; remove `{}`",
                    other.word()
                ),
            ),
        }
    }
}

fn check_dot_store(item: &Item<'_>, errors: &mut Errors) {
    if item.fields().next().is_none() {
        errors.on(item.name(), "a dot store without fields is always empty, so a map would never keep it; add a field such as `present: nested::EWFlag`, or use `ORSet` for bare keys");
    }
    if let Some((composition, span)) = item.options.composition
        && composition != Composition::Product
    {
        errors.at(
            span,
            format!(
                "the fields of a dot store are always a product; remove `{}`",
                composition.word()
            ),
        );
    }
}

fn check_dot_enum(item: &Item<'_>, errors: &mut Errors) {
    if item.variants.is_empty() {
        errors.on(
            item.name(),
            "an enum without variants has nothing to choose; add a variant",
        );
    }
    let of_variants = item.variants.iter().map(|variant| &variant.options);
    for (composition, span) in of_variants
        .chain([&item.options])
        .filter_map(|options| options.composition)
    {
        let word = composition.word();
        errors.at(span, format!("an enum of dot stores has one rule, which `nested::OneOf` describes; remove `{word}`"));
    }
}

fn check_chain(item: &Item<'_>, errors: &mut Errors) {
    let is_product = |variant: &&Variant<'_>| variant.tail().len() > 1;
    for variant in item.variants.iter().filter(is_product) {
        let name = variant.name.unwrap_or(item.name());
        let first = variant.fields[0].name();
        let second = variant.fields[1].name();
        errors.on(name, format!("`{name}` is a product, not a chain: one value can be ahead in `{first}` and another in `{second}`; put `#[lattice(lexicographic)]` on it to let the earlier field decide, or remove `Chain`"));
    }
}

fn check_placement(item: &Item<'_>, errors: &mut Errors) {
    for field in item.fields() {
        if let Some((composition, span)) = field.options.composition {
            errors.at(span, format!("a field merges as its type does; move `#[lattice({})]` to the declaration of a type, or remove it", composition.word()));
        }
    }
    let variants = item.variants.iter().map(|variant| variant.attrs);
    for attrs in variants
        .clone()
        .chain(item.fields().map(|field| field.attrs))
    {
        errors.on_words(attrs, "lattice", &["crate"], |_| {
            "`crate` applies to the whole type; move it there".into()
        });
    }
    for attrs in variants {
        errors.on_words(attrs, "lattice", &["bound"], |_| {
            "`bound` goes on the type or on a field; move it there".into()
        });
    }
}
