//! The `_delta` methods, and the traits that give hosts the mutators.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{
    Attribute, Expr, ExprLit, GenericParam, Generics, Lit, Meta, Visibility, ext::IdentExt,
    parse_quote,
};

use super::model::{Argument, Block, Mutator};
use crate::tokens::{PRIVATE, ends, generated_at, local, replace_self, respan};

pub fn generate(block: &Block) -> TokenStream {
    let ty = &block.ty;
    let generics = with_decompose_bound(block);
    let (params, _, clause) = generics.split_for_impl();
    let deltas = block
        .mutators
        .iter()
        .map(|mutator| delta_method(block, mutator));
    let traits = by_visibility(block)
        .into_iter()
        .map(|(name, mutators)| host_trait(block, &name, &mutators));
    quote! {
        impl #params #ty #clause { #(#deltas)* }
        #(#traits)*
    }
}

/// A generic type is a lattice only for some parameters, and its block need not say for which.
fn with_decompose_bound(block: &Block) -> Generics {
    let mut generics = block.generics.clone();
    let krate = &block.krate;
    let ty = &block.ty;
    if generics.type_params().next().is_some() {
        generics
            .make_where_clause()
            .predicates
            .push(parse_quote!(#ty: #krate::Decompose));
    }
    generics
}

fn delta_method(block: &Block, mutator: &Mutator) -> TokenStream {
    let krate = &block.krate;
    let ty = &block.ty;
    let vis = respan(&mutator.vis, Span::call_site());
    let name = &mutator.name;
    let delta_name = mutator.delta_name();
    let turbofish = mutator.turbofish();
    let (params, _, clause) = mutator.generics.split_for_impl();
    let declared = mutator.arguments.iter().map(Argument::declared);
    let passed = mutator.arguments.iter().map(Argument::passed);
    let label = format!("{}::{}", block.type_name, name.unraw());
    let draft = local("draft");
    let output = local("output");
    let (returned, pick) = match &mutator.output {
        Some(output) => (quote!((Self, #output)), quote!()),
        None => (quote!(Self), quote!(.0)),
    };
    let body = mutator.body(quote! {
        #krate::#PRIVATE::run_mutator::<#ty, _>(
            self,
            #label,
            |#draft| Self::#name #turbofish(#draft, #(#passed),*),
            |#output| #krate::#PRIVATE::Returned(#output).is_err(),
        ) #pick
    });
    let summary = format!(
        "The least δ of [`{0}`](Self::{0}). Leaves `self` as it is.",
        name.unraw()
    );
    let attrs = mutator
        .attrs
        .iter()
        .filter_map(carried)
        .filter(|attr| !attr.path().is_ident("must_use"));
    let quiet = mutator.allow_deprecated();
    quote! {
        #[doc = #summary]
        #[doc = ""]
        #(#attrs)*
        #quiet
        #[must_use = "this returns a δ and changes nothing: join it, or call the mutator itself"]
        #[inline]
        #[track_caller]
        #vis fn #delta_name #params(&self, #(#declared),*) -> #returned #clause { #body }
    }
}

/// A trait's methods are as visible as the trait. So the most visible mutators get the block's
/// trait, and those of each narrower visibility another.
fn by_visibility(block: &Block) -> Vec<(Ident, Vec<&Mutator>)> {
    let mut groups = std::collections::BTreeMap::<_, Vec<_>>::new();
    for mutator in &block.mutators {
        groups.entry(scope(&mutator.vis)).or_default().push(mutator);
    }
    let named = |(index, ((_, suffix), mutators)): (usize, ((u8, String), _))| {
        let suffix = if index == 0 { "" } else { &suffix };
        let span = generated_at(block.trait_name.span());
        (
            format_ident!("{}{suffix}", block.trait_name, span = span),
            mutators,
        )
    };
    groups.into_iter().enumerate().map(named).collect()
}

/// Sorts from wide to narrow, and names the scope.
fn scope(vis: &Visibility) -> (u8, String) {
    let Visibility::Restricted(restricted) = vis else {
        return if matches!(vis, Visibility::Public(_)) {
            (0, String::new())
        } else {
            (4, "Private".into())
        };
    };
    let capitalized = |segment: &syn::PathSegment| {
        let word = segment.ident.unraw().to_string().replace(['$', '_'], "");
        word.chars()
            .take(1)
            .flat_map(char::to_uppercase)
            .chain(word.chars().skip(1))
            .collect::<String>()
    };
    let name: String = restricted.path.segments.iter().map(capitalized).collect();
    match name.as_str() {
        "Crate" => (1, name),
        "Super" => (3, name),
        "Self" => (4, "Private".into()),
        _ => (2, format!("In{name}")),
    }
}

fn host_trait(block: &Block, name: &Ident, mutators: &[&Mutator]) -> TokenStream {
    let krate = &block.krate;
    let ty = &block.ty;
    let vis = respan(&mutators[0].vis, Span::call_site());
    let mut generics = with_decompose_bound(block);
    // An impl header implies these where the type needs them, and a trait does not.
    for (param, outlived) in block.generics.type_params().flat_map(|param| {
        block
            .generics
            .lifetimes()
            .map(move |outlived| (param, outlived))
    }) {
        let param = &param.ident;
        let lifetime = &outlived.lifetime;
        generics
            .make_where_clause()
            .predicates
            .push(parse_quote!(#param: #lifetime));
    }
    let (params, arguments, clause) = generics.split_for_impl();
    let params = block.without_self(params);
    let clause = block.without_self(clause);
    let mut with_host = generics.clone();
    with_host
        .params
        .push(parse_quote!(__Host: #krate::Host<State = #ty>));
    let with_host = block.without_self(with_host.split_for_impl().0);
    let methods = mutators.iter().map(|mutator| host_method(block, mutator));
    let doc = format!(
        "The mutators of `{}`, on every replica or node that holds one.",
        block.type_name
    );
    quote! {
        #[doc = #doc]
        #vis trait #name #params: #krate::Host<State = #ty> #clause { #(#methods)* }

        impl #with_host #name #arguments for __Host #clause {}
    }
}

fn host_method(block: &Block, mutator: &Mutator) -> TokenStream {
    let krate = &block.krate;
    let ty = &block.ty;
    let state = local("state");
    let me = local("me");
    let name = respan(&mutator.name, generated_at(mutator.name.span()));
    let delta_name = mutator.delta_name();
    let turbofish = mutator.turbofish();
    let declared = mutator
        .arguments
        .iter()
        .filter(|argument| !argument.is_replica)
        .map(Argument::declared);
    let passed = mutator.arguments.iter().map(|argument| {
        if !argument.is_replica {
            return argument.passed();
        }
        let cfgs = &argument.cfgs;
        let id = block.without_self(&argument.ty);
        let (start, _) = ends(&argument.ty);
        let path = quote_spanned!(generated_at(start)=> <#id as #krate::#PRIVATE::ReplicaArgument>::from_id);
        quote!(#(#cfgs)* #path(#me))
    });
    let mut call = quote!(<#ty>::#delta_name #turbofish(#state, #(#passed),*));
    if mutator.output.is_none() {
        call = quote!((#call, ()));
    }
    let body = mutator.body(quote!(#krate::Host::commit(self, |#state, #me| #call)));
    let (params, _, clause) = mutator.generics.split_for_impl();
    let output = mutator.output.iter();
    // A stub may return a borrow of `self`.
    let receiver = if mutator.is_valid {
        quote!(self)
    } else {
        quote!(&self)
    };
    let signature =
        block.without_self(quote!(#params(#receiver, #(#declared),*) #(-> #output)* #clause));
    let attrs: Vec<_> = mutator
        .attrs
        .iter()
        .filter_map(carried)
        .map(|attr| relink(attr, &block.type_name))
        .collect();
    let summary = format!(
        "Applies `{}::{}`, and replicates its δ.",
        block.type_name,
        mutator.name.unraw()
    );
    let summary =
        (!attrs.iter().any(|attr| attr.path().is_ident("doc"))).then(|| quote!(#[doc = #summary]));
    let quiet = mutator.allow_deprecated();
    quote! {
        #summary
        #(#attrs)*
        #quiet
        #[inline]
        fn #name #signature { #body }
    }
}

/// The attribute for a generated method, if one of the user's carries over.
fn carried(attr: &Attribute) -> Option<Attribute> {
    let name = attr.path().get_ident()?.to_string();
    match (name.as_str(), &attr.meta) {
        // The lint need not fire on the generated method too.
        ("expect" | "allow", Meta::List(list)) => {
            let lints = &list.tokens;
            Some(parse_quote!(#[allow(#lints)]))
        }
        ("doc" | "cfg" | "deprecated" | "must_use", _) => {
            let meta = &attr.meta;
            Some(parse_quote!(#[#meta]))
        }
        _ => None,
    }
}

/// In the trait's docs, a link through `Self` would look for an item of the trait.
fn relink(mut attr: Attribute, type_name: &str) -> Attribute {
    if let Meta::NameValue(doc) = &mut attr.meta
        && let Expr::Lit(ExprLit {
            lit: Lit::Str(text),
            ..
        }) = &mut doc.value
    {
        let relinked = (["[`", "[", "](", "]: "].iter()).fold(text.value(), |text, opening| {
            text.replace(
                &format!("{opening}Self::"),
                &format!("{opening}{type_name}::"),
            )
        });
        *text = syn::LitStr::new(&relinked, text.span());
    }
    attr
}

impl Block {
    fn without_self(&self, tokens: impl ToTokens) -> TokenStream {
        let mut ty = self.ty.clone();
        // `Type::<T>` is valid wherever `Self` is, in expressions too.
        if let syn::Type::Path(ty) = &mut ty
            && let Some(last) = ty.path.segments.last_mut()
            && let syn::PathArguments::AngleBracketed(arguments) = &mut last.arguments
        {
            arguments.colon2_token = Some(parse_quote!(::));
        }
        replace_self(tokens, &|_| ty.to_token_stream())
    }
}

impl Mutator {
    fn delta_name(&self) -> Ident {
        format_ident!("{}_delta", self.name, span = generated_at(self.name.span()))
    }

    /// Names the parameters, since one that no argument mentions cannot be inferred.
    fn turbofish(&self) -> TokenStream {
        let names = self.generics.params.iter().filter_map(|param| match param {
            GenericParam::Type(param) => Some(&param.ident),
            GenericParam::Const(param) => Some(&param.ident),
            GenericParam::Lifetime(_) => None,
        });
        quote!(::<#(#names),*>)
    }

    fn body(&self, valid: TokenStream) -> TokenStream {
        if self.is_valid {
            valid
        } else {
            quote!(::core::unreachable!())
        }
    }

    fn allow_deprecated(&self) -> Option<TokenStream> {
        (self
            .attrs
            .iter()
            .any(|attr| attr.path().is_ident("deprecated")))
        .then(|| quote!(#[allow(deprecated)]))
    }
}

impl Argument {
    /// The user's name, for rustdoc, but generated, so that a lint about it fires only once.
    fn binding(&self) -> Ident {
        let mut name = self.name.clone();
        name.set_span(name.span().resolved_at(Span::mixed_site()));
        name
    }

    fn declared(&self) -> TokenStream {
        let cfgs = &self.cfgs;
        let name = self.binding();
        let ty = &self.ty;
        quote!(#(#cfgs)* #name: #ty)
    }

    fn passed(&self) -> TokenStream {
        let cfgs = &self.cfgs;
        let name = self.binding();
        quote!(#(#cfgs)* #name)
    }
}
