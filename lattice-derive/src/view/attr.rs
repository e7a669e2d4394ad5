//! The `#[view(..)]` attributes.

use proc_macro2::Ident;
use syn::{
    Attribute, LitStr, Meta, Path, Token, WherePredicate, meta::ParseNestedMeta, parenthesized,
    parse::Parse, punctuated::Punctuated,
};

use crate::errors::Errors;

#[derive(Default)]
pub struct Options {
    pub name: Option<Ident>,
    pub diff_name: Option<Ident>,
    pub derives: Vec<Path>,
    pub diff_derives: Vec<Path>,
    pub bound: Option<Vec<WherePredicate>>,
    /// The entries of `serde(..)`.
    pub serde: Vec<Meta>,
}

impl Options {
    pub fn of_type(attrs: &[Attribute], errors: &mut Errors) -> Self {
        Self::read(attrs, errors, Self::read_type_option)
    }

    /// Those of a variant or a field.
    pub fn of_part(attrs: &[Attribute], errors: &mut Errors) -> Self {
        Self::read(attrs, errors, Self::read_part_option)
    }

    fn read(
        attrs: &[Attribute],
        errors: &mut Errors,
        read_option: fn(&mut Self, &ParseNestedMeta<'_>) -> syn::Result<()>,
    ) -> Self {
        let mut options = Self::default();
        for attr in attrs.iter().filter(|attr| attr.path().is_ident("view")) {
            errors.check(attr.parse_nested_meta(|option| read_option(&mut options, &option)));
        }
        options
    }

    fn read_type_option(&mut self, option: &ParseNestedMeta<'_>) -> syn::Result<()> {
        match word(option).as_str() {
            "name" => self.name = Some(name(option, self.name.as_ref())?),
            "diff" => self.diff_name = Some(name(option, self.diff_name.as_ref())?),
            "derive" => self.derives.extend(list(option, "derive(Serialize)")?),
            "diff_derive" => self.diff_derives.extend(list(option, "diff_derive(Eq)")?),
            "bound" => self.bound = Some(predicates(option)?),
            "serde" => self.serde.extend(list(option, SERDE_EXAMPLE)?),
            _ => return Err(option.error("unknown option; a view takes `name`, `diff`, `derive`, `diff_derive`, `serde` and `bound`, and reads `crate` from `#[lattice(..)]`")),
        }
        Ok(())
    }

    fn read_part_option(&mut self, option: &ParseNestedMeta<'_>) -> syn::Result<()> {
        let message = match word(option).as_str() {
            "serde" => {
                self.serde.extend(list(option, SERDE_EXAMPLE)?);
                return Ok(());
            }
            "skip" | "ignore" => {
                "a view has every field, so that a diff misses nothing; for fewer, write a struct of your own and fill it from the view"
            }
            "name" | "diff" | "derive" | "diff_derive" | "bound" => {
                "this option applies to the whole type; move it there (to rename a field in JSON, write `#[view(serde(rename = \"..\"))]`)"
            }
            _ => "unknown option; a field or a variant takes only `serde(..)`",
        };
        Err(option.error(message))
    }
}

const SERDE_EXAMPLE: &str = "serde(rename_all = \"camelCase\")";

fn word(option: &ParseNestedMeta<'_>) -> String {
    (option.path.get_ident()).map_or_else(String::new, Ident::to_string)
}

/// `= Name`, or the same in quotes.
fn name(option: &ParseNestedMeta<'_>, earlier: Option<&Ident>) -> syn::Result<Ident> {
    if earlier.is_some() {
        return Err(option.error("repeated option; keep one"));
    }
    let parsed = option.value().and_then(|value| {
        if value.peek(LitStr) {
            value.parse::<LitStr>()?.parse()
        } else {
            value.parse()
        }
    });
    let word = word(option);
    parsed.map_err(|_| {
        option.error(format!(
            "expected the name of a type, as in `{word} = Form`"
        ))
    })
}

fn list<T: Parse>(option: &ParseNestedMeta<'_>, example: &str) -> syn::Result<Vec<T>> {
    let parse = || {
        let content;
        parenthesized!(content in option.input);
        Punctuated::<T, Token![,]>::parse_terminated(&content)
    };
    let entries =
        parse().map_err(|_| option.error(format!("expected a list, as in `{example}`")))?;
    Ok(entries.into_iter().collect())
}

fn predicates(option: &ParseNestedMeta<'_>) -> syn::Result<Vec<WherePredicate>> {
    let text = option.value().and_then(|value| value.parse::<LitStr>());
    let parsed =
        text.and_then(|text| text.parse_with(Punctuated::<_, Token![,]>::parse_terminated));
    let message = "expected the contents of a `where` clause in quotes, such as `bound = \"A: Lattice + View\"`";
    let predicates = parsed.map_err(|_| option.error(message))?;
    Ok(predicates.into_iter().collect())
}
