//! What a generic type needs of its parameters before it can be viewed or encoded.
//!
//! A trait is asked of each field's type as a whole, as the lattice derives do. That would go round
//! in circles for a field that names the type itself, so there it is asked of the parameters.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use syn::{
    Path, Type, WherePredicate,
    visit::{self, Visit},
};

use crate::{
    item::{Item, Options, Trait},
    tokens::mentions,
};

#[derive(Default)]
pub struct Needs {
    /// The bounds that the user wrote.
    pub written: Vec<WherePredicate>,
    /// The lattices and dot stores that depend on a parameter.
    pub parts: Vec<TokenStream>,
    /// The parameters that stand for plain data, and that no bound on a part speaks for.
    pub plain: Vec<Ident>,
    /// The types of the fields that name the type itself.
    pub recursive: Vec<TokenStream>,
}

impl Needs {
    /// `written` replaces what `#[lattice(bound)]` says for the whole type.
    pub fn of(item: &Item<'_>, written: Option<&[WherePredicate]>) -> Self {
        let mut needs = Self::default();
        let of_type = written.or_else(|| bound_in(&item.options));
        needs.written.extend(of_type.into_iter().flatten().cloned());
        let mut opened = Params::of(item);
        for field in item.fields() {
            let of_field = bound_in(&field.options);
            needs
                .written
                .extend(of_field.into_iter().flatten().cloned());
            if !item.is_generic(&field.ty) {
                continue;
            }
            let is_recursive = mentions(field.ty.clone(), &|name| name == item.name());
            if is_recursive {
                needs.recursive.push(field.ty.clone());
            }
            if !is_recursive && of_type.is_none() && of_field.is_none() {
                needs.parts.push(field.ty.clone());
            } else if let Ok(ty) = syn::parse2::<Type>(field.ty.clone()) {
                opened.visit_type(&ty);
            }
        }
        needs.sort_params(item, opened.found);
        needs
    }

    /// A parameter is a part if a bound calls it a lattice or a dot store, and otherwise plain.
    fn sort_params(&mut self, item: &Item<'_>, params: Vec<Ident>) {
        let inline = item.generics.type_params().map(|param| {
            let name = &param.ident;
            let bounds = &param.bounds;
            (quote!(#name), quote!(#bounds))
        });
        let declared = item.generics.where_clause.iter();
        let clauses = (declared.flat_map(|clause| &clause.predicates))
            .chain(&self.written)
            .filter_map(|predicate| match predicate {
                WherePredicate::Type(predicate) => Some((
                    predicate.bounded_ty.to_token_stream(),
                    predicate.bounds.to_token_stream(),
                )),
                _ => None,
            });
        let is_part = |bounds: &TokenStream| {
            has_word(
                bounds,
                &["Lattice", "Decompose", "Chain", "DotStore", "View"],
            )
        };
        let parts: Vec<_> = (inline.chain(clauses))
            .filter(|(ty, bounds)| {
                is_part(bounds) && !mentions(ty.clone(), &|name| name == item.name())
            })
            .map(|(ty, _)| ty)
            .collect();
        for param in params {
            let is_about = |part: &&TokenStream| mentions((*part).clone(), &|name| *name == param);
            match parts.iter().find(is_about) {
                Some(part) => self.parts.push(part.clone()),
                None => self.plain.push(param),
            }
        }
    }
}

/// Whether one of `words` is among the outermost tokens.
pub fn has_word(tokens: &TokenStream, words: &[&str]) -> bool {
    (tokens.clone().into_iter()).any(|token| words.contains(&token.to_string().as_str()))
}

fn bound_in(options: &Options) -> Option<&[WherePredicate]> {
    let bound = options.bound.as_ref()?;
    bound
        .of(Trait::Lattice)
        .or_else(|| bound.of(Trait::DotStore))
}

/// Finds the parameters that a type uses other than as arguments of the item itself.
struct Params<'a> {
    item: &'a Item<'a>,
    found: Vec<Ident>,
}

impl<'a> Params<'a> {
    fn of(item: &'a Item<'a>) -> Self {
        let found = Vec::new();
        Self { item, found }
    }
}

impl Visit<'_> for Params<'_> {
    fn visit_path(&mut self, path: &Path) {
        match (path.get_ident(), path.segments.last()) {
            (Some(name), _) if self.item.is_generic(&name.to_token_stream()) => {
                if !self.found.contains(name) {
                    self.found.push(name.clone());
                }
            }
            (_, Some(last)) if last.ident == *self.item.name() || last.ident == "PhantomData" => {}
            _ => visit::visit_path(self, path),
        }
    }
}

/// Each type parameter, and each path in a field that starts with one, such as `C::State`.
pub fn params_and_projections(item: &Item<'_>) -> Vec<Path> {
    struct Found(Vec<Path>);

    impl Visit<'_> for Found {
        fn visit_path(&mut self, path: &Path) {
            let starts_with = |param: &Path| param.is_ident(&path.segments[0].ident);
            if path.segments.len() > 1 && self.0.iter().any(starts_with) {
                self.0.push(path.clone());
            }
            visit::visit_path(self, path);
        }
    }

    let params = item.generics.type_params();
    let mut found = Found(params.map(|param| param.ident.clone().into()).collect());
    let types = item
        .fields()
        .filter_map(|field| syn::parse2::<Type>(field.ty.clone()).ok());
    types.for_each(|ty| found.visit_type(&ty));
    found.0
}
