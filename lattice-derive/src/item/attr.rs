//! The `#[lattice(..)]` attributes.

use darling::{FromAttributes, FromMeta, ast::NestedMeta, util::Flag};
use proc_macro2::Span;
use syn::{Attribute, Lit, Path, Token, WherePredicate, punctuated::Punctuated};

use super::target::Trait;
use crate::{errors::Errors, tokens::attribute_words};

#[derive(Clone, Copy, PartialEq)]
pub enum Composition {
    Product,
    Lexicographic,
    Sum,
    Map,
    Powerset,
}

impl Composition {
    pub fn word(self) -> &'static str {
        match self {
            Self::Product => "product",
            Self::Lexicographic => "lexicographic",
            Self::Sum => "sum",
            Self::Map => "map",
            Self::Powerset => "powerset",
        }
    }
}

/// What a type, a variant or a field declares. `valid` refuses what does not belong there.
#[derive(Default)]
pub struct Options {
    pub composition: Option<(Composition, Span)>,
    pub bound: Option<Bound>,
    pub krate: Option<Path>,
}

#[derive(FromAttributes)]
#[darling(attributes(lattice))]
struct Written {
    product: Flag,
    lexicographic: Flag,
    sum: Flag,
    map: Flag,
    powerset: Flag,
    bound: Option<Bound>,
    #[darling(rename = "crate")]
    krate: Option<Path>,
}

impl Options {
    pub fn read(attrs: &[Attribute], errors: &mut Errors) -> Self {
        let words = attribute_words(attrs, "lattice");
        if let Some(word) = words
            .iter()
            .find(|word| *word == "skip" || *word == "ignore")
        {
            errors.on(word, "a field cannot be skipped, because replicas would then differ in it for ever; keep local data in a struct around the replicated one");
            return Self::default();
        }
        let Some(written) = errors.check_options(Written::from_attributes(attrs)) else {
            return Self::default();
        };
        let flags = [
            (Composition::Product, written.product),
            (Composition::Lexicographic, written.lexicographic),
            (Composition::Sum, written.sum),
            (Composition::Map, written.map),
            (Composition::Powerset, written.powerset),
        ];
        let mut declared = words.iter().filter_map(|word| {
            let (composition, flag) = flags
                .iter()
                .find(|(composition, _)| word == composition.word())?;
            flag.is_present().then(|| (*composition, word.span()))
        });
        let mut composition = declared.next();
        if let Some(((first, _), (second, span))) = composition.zip(declared.next()) {
            let first = first.word();
            let second = second.word();
            errors.at(span, format!("a type has one composition: keep `{first}` or `{second}`, and to combine them, make one type a field of another"));
            composition = None;
        }
        Self {
            composition,
            bound: written.bound,
            krate: written.krate,
        }
    }
}

#[derive(Clone)]
struct Predicates(Vec<WherePredicate>);

impl FromMeta for Predicates {
    fn from_value(value: &Lit) -> darling::Result<Self> {
        let parsed = match value {
            Lit::Str(text) => text
                .parse_with(Punctuated::<_, Token![,]>::parse_terminated)
                .ok(),
            _ => None,
        };
        let message = "expected the contents of a `where` clause in quotes, such as `bound = \"T: Ord + Clone\"`";
        (parsed.map(|predicates| Self(predicates.into_iter().collect())))
            .ok_or_else(|| darling::Error::custom(message).with_span(value))
    }
}

#[derive(FromMeta)]
struct BoundByTrait {
    lattice: Option<Predicates>,
    decompose: Option<Predicates>,
    chain: Option<Predicates>,
    dot_store: Option<Predicates>,
}

/// `bound = ".."` for every derive, or `bound(lattice = "..", decompose = "..")` for some.
pub struct Bound(BoundByTrait);

impl Bound {
    pub fn of(&self, target: Trait) -> Option<&[WherePredicate]> {
        let predicates = match target {
            Trait::Lattice => &self.0.lattice,
            Trait::Decompose => &self.0.decompose,
            Trait::Chain => &self.0.chain,
            Trait::DotStore => &self.0.dot_store,
        };
        predicates
            .as_ref()
            .map(|predicates| predicates.0.as_slice())
    }
}

impl FromMeta for Bound {
    fn from_value(value: &Lit) -> darling::Result<Self> {
        let all = Some(Predicates::from_value(value)?);
        Ok(Self(BoundByTrait {
            lattice: all.clone(),
            decompose: all.clone(),
            chain: all.clone(),
            dot_store: all,
        }))
    }

    fn from_list(items: &[NestedMeta]) -> darling::Result<Self> {
        BoundByTrait::from_list(items).map(Self)
    }
}
