//! Writes the usual derives and serde attributes.

use darling::{FromMeta, ast::NestedMeta, util::Flag};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::{Attribute, Data, DeriveInput, Meta, Path, Token, parse_quote, punctuated::Punctuated};

use super::repair::{self, fields_mut};
use crate::{
    errors::Errors,
    gate::{hidden_name, surely_has_serde},
    item::Item,
    needs::Needs,
    tokens::{PRIVATE, attribute_words, default_crate},
};

#[derive(Default, FromMeta)]
struct Options {
    dot_store: Flag,
    view: Flag,
    always_encode: Flag,
    #[darling(rename = "crate")]
    krate: Option<Path>,
}

/// The names that differ between a lattice and a dot store.
struct Kind {
    derives: TokenStream,
    /// What each field is.
    part: TokenStream,
    /// What an enum of such fields is.
    of_enum: TokenStream,
    empty: TokenStream,
    is_empty: TokenStream,
}

impl Kind {
    fn of(options: &Options, krate: &Path) -> Self {
        if options.dot_store.is_present() {
            Self {
                derives: quote!(#krate::DotStore),
                part: quote!(#krate::DotStore),
                of_enum: quote!(#krate::DotEnum),
                empty: quote!(blank),
                is_empty: quote!(is_blank),
            }
        } else {
            Self {
                derives: quote!(#krate::Lattice, #krate::Decompose),
                part: quote!(#krate::Lattice),
                of_enum: quote!(#krate::Lattice),
                empty: quote!(bottom),
                is_empty: quote!(is_bottom),
            }
        }
    }
}

pub fn replicated(options: TokenStream, item: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let Ok(mut input) = syn::parse2::<DeriveInput>(item.clone()) else {
        errors.at(Span::call_site(), "`#[replicated]` goes on a struct or an enum; an `impl` block of mutators takes `#[mutators]`");
        return quote!(#errors #item);
    };
    if let Data::Union(data) = &input.data {
        errors.on(
            data.union_token,
            "a union does not know which field it holds, so it cannot be joined; write an enum",
        );
        return quote!(#errors #item);
    }
    repair::move_boxes_out(&mut input, &mut errors);
    let options = (errors.check(NestedMeta::parse_meta_list(options)))
        .and_then(|options| errors.check_options(Options::from_list(&options)))
        .unwrap_or_default();
    let krate = options.krate.clone().unwrap_or_else(default_crate);
    let kind = Kind::of(&options, &krate);

    // The derives report what is wrong with the item.
    let item = Item::read(&input, &mut Errors::default());
    let mut attrs = derives(&input, &options, &kind, &krate).to_vec();
    attrs.extend(type_options(&item, &options, &krate));
    attrs.extend(serde_bounds(&item, &kind, &krate));
    let aliases: Vec<_> = (item.fields().enumerate())
        .map(|(index, field)| {
            (!item.has_param(field)).then(|| hidden_name(&item, &format!("field_{index}")))
        })
        .collect();

    let is_transparent = has_serde_word(&input.attrs, &["transparent"]);
    for (field, alias) in fields_mut(&mut input.data).into_iter().zip(aliases) {
        let is_marked = take_always_encode(&mut field.attrs, &mut errors);
        let has_own_default =
            has_serde_word(&field.attrs, &["default", "skip", "skip_serializing_if"]);
        if field.ident.is_some() && !is_transparent && !has_own_default {
            let is_always_encoded = is_marked || options.always_encode.is_present();
            (field.attrs).push(omission(alias.as_ref(), is_always_encoded, &kind));
        }
        if let Some(alias) = alias {
            let encoding = encoding(&alias, field, &krate);
            field.attrs.extend(encoding);
        }
    }
    // Helper attributes must follow the derives that declare them.
    input.attrs.splice(..0, attrs);
    quote!(#errors #input)
}

/// All the usual derives, but for those that the user has written below the attribute. With them goes
/// the attribute that tells `parts` what to write.
fn derives(input: &DeriveInput, options: &Options, kind: &Kind, krate: &Path) -> [Attribute; 2] {
    let parse = Punctuated::<Path, Token![,]>::parse_terminated;
    let last_word = |path: &Path| path.segments.last().map(|last| last.ident.clone());
    let written: Vec<_> = (input.attrs.iter())
        .filter(|attr| attr.path().is_ident("derive"))
        .filter_map(|attr| attr.parse_args_with(parse).ok())
        .flat_map(|paths| paths.iter().map(last_word).collect::<Vec<_>>())
        .collect();
    let missing = |usual: Punctuated<Path, Token![,]>| {
        (usual.into_iter()).filter(|path| !written.contains(&last_word(path)))
    };
    let own = &kind.derives;
    let view = options.view.is_present().then(|| quote!(#krate::View));
    let derived = missing(parse_quote! {
        #own, #krate::#PRIVATE::serde::Serialize, #krate::#PRIVATE::serde::Deserialize, #view
    });
    let standard = missing(parse_quote!(Clone, Debug, PartialEq));
    let dot_store = options.dot_store.is_present().then(|| quote!(dot_store));
    [
        parse_quote!(#[derive(#krate::#PRIVATE::ReplicatedParts, #(#derived),*)]),
        parse_quote!(#[replicated_parts(#(#standard,)* #dot_store)]),
    ]
}

/// Where the derives find their crates, so that the user needs no dependency on serde.
fn type_options(item: &Item<'_>, options: &Options, krate: &Path) -> Vec<Attribute> {
    let serde = quote!(#krate::#PRIVATE::serde);
    let serde_path = serde.to_string();
    let mut attrs = Vec::new();
    if !has_serde_word(&item.input.attrs, &["crate"]) {
        attrs.push(parse_quote!(#[serde(crate = #serde_path)]));
    }
    if options.krate.is_some() && item.options.krate.is_none() {
        let path = krate.to_token_stream().to_string();
        attrs.push(parse_quote!(#[lattice(crate = #path)]));
    }
    if options.view.is_present() {
        attrs.push(parse_quote! {
            #[view(derive(#serde::Serialize, #serde::Deserialize), serde(crate = #serde_path))]
        });
    }
    attrs
}

/// serde's own guess, `T: Deserialize`, lacks the `Ord` and the `Clone` that collections need.
fn serde_bounds(item: &Item<'_>, kind: &Kind, krate: &Path) -> Option<Attribute> {
    item.generics.type_params().next()?;
    if has_serde_word(&item.input.attrs, &["bound"]) {
        return None;
    }
    let Needs {
        written,
        parts,
        plain,
        recursive,
    } = Needs::of(item, None);
    let part = &kind.part;
    let clause = |serde: TokenStream| quote!(#(#written,)* #(#parts: #part + #serde,)* #(#plain: #serde,)* #(#recursive: #part,)*);
    let ty = item.ty();
    let is_enum = matches!(item.input.data, Data::Enum(_));
    let own_trait = if is_enum { &kind.of_enum } else { part };
    let whole = (!recursive.is_empty()).then(|| quote!(#ty: #own_trait));
    let [serialize, deserialize] = [quote!(Serialize), quote!(Deserialize<'de>)].map(|name| {
        let clause = clause(quote!(#krate::#PRIVATE::serde::#name));
        quote!(#clause #whole).to_string()
    });
    Some(parse_quote!(#[serde(bound(serialize = #serialize, deserialize = #deserialize))]))
}

/// A field that an older encoding lacks is empty, and an empty one is left out for older readers.
fn omission(alias: Option<&Ident>, is_always_encoded: bool, kind: &Kind) -> Attribute {
    let part = &kind.part;
    let owner = alias.map_or_else(|| part.clone(), |alias| quote!(<#alias as #part>));
    let [empty, is_empty] = [&kind.empty, &kind.is_empty]
        .map(|name| quote!(#owner::#name).to_string().replace('\n', " "));
    if is_always_encoded {
        parse_quote!(#[serde(default = #empty)])
    } else {
        parse_quote!(#[serde(default = #empty, skip_serializing_if = #is_empty)])
    }
}

/// Asks `parts` to declare `alias`, the field's type through the gates, and has serde use that.
fn encoding(alias: &Ident, field: &syn::Field, krate: &Path) -> Vec<Attribute> {
    const OWN: [&str; 7] = [
        "with",
        "serialize_with",
        "deserialize_with",
        "borrow",
        "skip",
        "skip_serializing",
        "skip_deserializing",
    ];
    if has_serde_word(&field.attrs, &OWN) {
        return vec![parse_quote!(#[replicated_parts(#alias, own_encoding)])];
    }
    if surely_has_serde(&field.ty.to_token_stream()) {
        return vec![parse_quote!(#[replicated_parts(#alias)])];
    }
    let serde = quote!(#krate::#PRIVATE::serde);
    let encode = quote!(<#alias as #serde::Serialize>::serialize).to_string();
    let decode = quote!(<#alias as #serde::Deserialize>::deserialize).to_string();
    vec![
        parse_quote!(#[replicated_parts(#alias)]),
        parse_quote!(#[serde(serialize_with = #encode, deserialize_with = #decode)]),
    ]
}

/// Removes a field's `#[replicated(..)]`, and returns whether it had one.
fn take_always_encode(attrs: &mut Vec<Attribute>, errors: &mut Errors) -> bool {
    let marks = attrs.extract_if(.., |attr| attr.path().is_ident("replicated"));
    let check = |mark: Attribute| {
        if !matches!(&mark.meta, Meta::List(list) if list.tokens.to_string() == "always_encode") {
            errors.on(mark, "a field takes only `#[replicated(always_encode)]`; the other options go on the type");
        }
    };
    marks.map(check).count() > 0
}

fn has_serde_word(attrs: &[Attribute], words: &[&str]) -> bool {
    let found = attribute_words(attrs, "serde");
    found
        .iter()
        .any(|found| words.iter().any(|word| found == word))
}
