//! A δ-mutator runs on a draft that it then drops, so its result cannot borrow from `self`.

use syn::{
    Lifetime, Type,
    visit::{self, Visit},
};

use crate::errors::Errors;

/// `of_self` is the receiver's lifetime, if it has a name.
pub fn check(returned: &Type, of_self: Option<&Lifetime>, errors: &mut Errors) {
    let mut search = Search {
        of_self,
        found: None,
    };
    search.visit_type(returned);
    if let Some(message) = search.found {
        errors.on(returned, message);
    }
}

const BORROWS: &str = "a mutator cannot return a borrow of the state, because it runs on a draft that is gone when it returns; return an owned value, or read the state afterwards";
const OPAQUE: &str = "a mutator cannot return `impl Trait`, which may borrow the draft that it runs on; return an owned type by name, such as `Vec<_>` or `Box<dyn Trait>`";

struct Search<'a> {
    of_self: Option<&'a Lifetime>,
    found: Option<&'static str>,
}

impl<'ast> Visit<'ast> for Search<'_> {
    fn visit_type(&mut self, ty: &'ast Type) {
        match ty {
            Type::Reference(reference) if reference.lifetime.is_none() => {
                self.found = Some(BORROWS)
            }
            Type::ImplTrait(_) => self.found = Some(OPAQUE),
            // Elided lifetimes in a function's type are its own.
            Type::FnPtr(_) => {}
            _ => visit::visit_type(self, ty),
        }
    }

    fn visit_parenthesized_generic_arguments(
        &mut self,
        _: &'ast syn::ParenthesizedGenericArguments,
    ) {
    }

    fn visit_lifetime(&mut self, lifetime: &'ast Lifetime) {
        if lifetime.ident == "_"
            || self
                .of_self
                .is_some_and(|of_self| of_self.ident == lifetime.ident)
        {
            self.found = Some(BORROWS);
        }
    }
}
