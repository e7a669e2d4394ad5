//! Reads a `#[mutators]` block, takes our attributes out of it, and checks each mutator.

use darling::{FromMeta, ast::NestedMeta};
use proc_macro2::{Ident, Span, TokenStream};
use quote::format_ident;
use syn::{
    Attribute, FnArg, Generics, ImplItem, ImplItemFn, ItemImpl, Lifetime, Meta, Pat, Path,
    ReceiverKind, ReturnType, Safety, Signature, Type, Visibility, ext::IdentExt, parse_quote,
    visit_mut::VisitMut,
};

use super::returns;
use crate::{errors::Errors, tokens};

/// A call of a mutator with one of these names would reach the other method. The list is final.
const RESERVED: [(&str, &[&str]); 4] = [
    (
        "`Lattice`",
        &[
            "bottom",
            "is_bottom",
            "join_assign",
            "leq",
            "join",
            "compare",
        ],
    ),
    (
        "`Decompose`",
        &[
            "for_each_irreducible",
            "decompose",
            "irreducible_count",
            "delta",
            "absorb",
            "draft",
            "for_each_piece",
        ],
    ),
    ("`Clone`", &["clone"]),
    (
        "replicas and nodes",
        &[
            "mutate",
            "try_mutate",
            "mutate_delta",
            "state",
            "flush",
            "engine",
            "engine_mut",
            "handle_frame",
            "handle_timeout",
            "poll_frame",
            "poll_event",
            "poll_timeout",
        ],
    ),
];

#[derive(Default, FromMeta)]
struct Options {
    name: Option<Ident>,
    #[darling(rename = "crate")]
    krate: Option<Path>,
}

pub struct Block {
    pub krate: Path,
    pub trait_name: Ident,
    pub type_name: String,
    /// With a name for each `'_` of the header.
    pub generics: Generics,
    pub ty: Type,
    pub mutators: Vec<Mutator>,
}

pub struct Mutator {
    pub attrs: Vec<Attribute>,
    pub vis: Visibility,
    pub name: Ident,
    pub generics: Generics,
    pub arguments: Vec<Argument>,
    /// `None` for `()`.
    pub output: Option<Type>,
    /// False if an error was reported. It then gets stubs, so that its callers get no errors.
    pub is_valid: bool,
}

pub struct Argument {
    pub cfgs: Vec<Attribute>,
    pub name: Ident,
    pub ty: Type,
    pub is_replica: bool,
}

impl Block {
    pub fn read(options: TokenStream, block: &mut ItemImpl, errors: &mut Errors) -> Option<Self> {
        let options = errors.check(NestedMeta::parse_meta_list(options));
        let options = options
            .and_then(|list| errors.check_options(Options::from_list(&list)))
            .unwrap_or_default();
        let mut mutators = Vec::new();
        for item in &mut block.items {
            match item {
                ImplItem::Fn(method) => mutators.extend(Mutator::read(method, errors)),
                ImplItem::Const(constant) => {
                    for mark in take_marks(&mut constant.attrs, "mutator") {
                        errors.on(
                            mark,
                            "only a method can be a mutator; remove this attribute",
                        );
                    }
                }
                _ => {}
            }
        }
        if let Some((path, _)) = &block.trait_ {
            errors.on(path, "mutators cannot be in a trait impl, which has no room for their `_delta` methods; move them to a plain `impl` block, and call them from here");
            return None;
        }
        let Some(type_name) = name_of(&block.self_ty) else {
            errors.on(
                &block.self_ty,
                "`#[mutators]` needs the name of a struct or an enum here",
            );
            return None;
        };
        if mutators.is_empty() && errors.count() == 0 {
            errors.at(Span::call_site(), "this block has no mutator; put `#[mutator]` on each `&mut self` method that replicas should offer");
        }
        let trait_name = options
            .name
            .unwrap_or_else(|| format_ident!("{type_name}Mutators"));
        let mut generics = block.generics.clone();
        let mut ty = (*block.self_ty).clone();
        NameLifetimes(&mut generics).visit_type_mut(&mut ty);
        Some(Self {
            krate: options.krate.unwrap_or_else(tokens::default_crate),
            trait_name,
            type_name,
            generics,
            ty,
            mutators,
        })
    }
}

impl Mutator {
    fn read(method: &mut ImplItemFn, errors: &mut Errors) -> Option<Self> {
        let marks = take_marks(&mut method.attrs, "mutator");
        let replicas = take_replica_marks(&mut method.sig);
        if marks.is_empty() {
            if let Some((_, mark)) = replicas.first() {
                errors.on(mark, "`#[replica]` marks an argument of a mutator; put `#[mutator]` on this method, or remove the mark");
            }
            return None;
        }
        for mark in marks.iter().chain(replicas.iter().map(|(_, mark)| mark)) {
            if !matches!(mark.meta, Meta::Path(_)) {
                errors.on(
                    mark,
                    "this attribute takes no options; write its name alone",
                );
            }
        }
        if let Some((_, second)) = replicas.get(1) {
            errors.on(second, "a host supplies one id, its own; keep `#[replica]` on one argument, and let callers pass the others");
        }
        let signature = &method.sig;
        if !check_name(&signature.ident, errors) {
            return None;
        }
        let errors_before = errors.count();
        check_signature(signature, errors);
        let typed = signature
            .inputs
            .iter()
            .enumerate()
            .filter_map(|(index, input)| match input {
                FnArg::Typed(input) => Some((index, input)),
                FnArg::Receiver(_) => None,
            });
        let mut names = std::collections::HashSet::new();
        let arguments = typed.map(|(index, input)| Argument {
            cfgs: input
                .attrs
                .iter()
                .filter(|attr| attr.path().is_ident("cfg"))
                .cloned()
                .collect(),
            name: match &*input.pat {
                // `macro_rules!` can give two arguments one name.
                Pat::Ident(pattern) if names.insert(pattern.ident.to_string()) => {
                    pattern.ident.clone()
                }
                _ => Ident::new(&format!("__{index}"), Span::mixed_site()),
            },
            ty: (*input.ty).clone(),
            is_replica: replicas.iter().any(|(marked, _)| *marked == index),
        });
        let is_valid = errors.count() == errors_before;
        Some(Self {
            attrs: method.attrs.clone(),
            vis: method.vis.clone(),
            name: signature.ident.clone(),
            generics: signature.generics.clone(),
            arguments: arguments.collect(),
            output: match &signature.output {
                ReturnType::Type(_, ty) if !matches!(&**ty, Type::Tuple(unit) if unit.elems.is_empty()) => {
                    Some((**ty).clone())
                }
                _ => None,
            },
            is_valid,
        })
    }
}

fn check_name(name: &Ident, errors: &mut Errors) -> bool {
    let word = name.unraw().to_string();
    let owner = RESERVED
        .iter()
        .find(|(_, names)| names.contains(&word.as_str()));
    if let Some((owner, _)) = owner {
        errors.on(name, format!("`{word}` is a method of {owner}, so a call could reach that one instead of this mutator; choose another name"));
    }
    owner.is_none()
}

fn check_signature(signature: &Signature, errors: &mut Errors) {
    if let Some(keyword) = &signature.asyncness {
        errors.on(keyword, "a mutator cannot be `async`, because a mutation is one indivisible step; await first, and pass the result as an argument");
    }
    if let Safety::Unsafe(keyword) = &signature.safety {
        errors.on(keyword, "a mutator cannot be `unsafe`, because hosts call it from safe code; check its conditions inside, and remove the keyword");
    }
    let Some(receiver) = signature.receiver() else {
        return errors.on(&signature.ident, "a mutator edits the state in place; add `&mut self` as its first argument, or remove `#[mutator]`");
    };
    let lifetime = match &receiver.kind {
        ReceiverKind::Reference(_, lifetime, Some(_)) => lifetime,
        ReceiverKind::Typed(_, ty)
            if let Type::Reference(reference) = &**ty
                && reference.mutability.is_some() =>
        {
            &reference.lifetime
        }
        ReceiverKind::Reference(..) => {
            return errors.on(receiver, "a mutator edits the state in place; write `&mut self`, or remove `#[mutator]` if this method only reads");
        }
        _ => {
            return errors.on(
                receiver,
                "a mutator edits the state in place and cannot consume it; write `&mut self`",
            );
        }
    };
    if let ReturnType::Type(_, returned) = &signature.output {
        returns::check(returned, lifetime.as_ref(), errors);
    }
}

fn take_marks(attrs: &mut Vec<Attribute>, name: &str) -> Vec<Attribute> {
    let is_mark = |attr: &mut Attribute| {
        attr.path()
            .segments
            .last()
            .is_some_and(|last| last.ident == name)
    };
    attrs.extract_if(.., is_mark).collect()
}

/// Each `#[replica]`, with the position of its argument.
pub fn take_replica_marks(signature: &mut Signature) -> Vec<(usize, Attribute)> {
    let mut marks = Vec::new();
    for (index, input) in signature.inputs.iter_mut().enumerate() {
        if let FnArg::Typed(input) = input {
            marks.extend(
                take_marks(&mut input.attrs, "replica")
                    .into_iter()
                    .map(|mark| (index, mark)),
            );
        }
    }
    marks
}

fn name_of(ty: &Type) -> Option<String> {
    match ty {
        Type::Path(ty) => Some(ty.path.segments.last()?.ident.unraw().to_string()),
        Type::Group(ty) => name_of(&ty.elem),
        Type::Paren(ty) => name_of(&ty.elem),
        _ => None,
    }
}

/// A trait cannot elide the lifetimes that an impl header can.
struct NameLifetimes<'a>(&'a mut Generics);

impl NameLifetimes<'_> {
    fn fresh(&mut self) -> Lifetime {
        let lifetime = Lifetime::new(&format!("'__{}", self.0.params.len()), Span::call_site());
        self.0.params.insert(0, parse_quote!(#lifetime));
        lifetime
    }
}

impl VisitMut for NameLifetimes<'_> {
    fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
        if lifetime.ident == "_" {
            *lifetime = self.fresh();
        }
    }

    fn visit_type_reference_mut(&mut self, reference: &mut syn::TypeReference) {
        syn::visit_mut::visit_type_reference_mut(self, reference);
        if reference.lifetime.is_none() {
            reference.lifetime = Some(self.fresh());
        }
    }
}
