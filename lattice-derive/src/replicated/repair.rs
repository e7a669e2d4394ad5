//! A mistake that no gate can catch is reported here and put right, so that no other error follows.

use syn::{Data, DeriveInput, GenericArgument, PathArguments, Type};

use crate::errors::Errors;

/// Turns `OneOf<Box<E>>` into `Box<OneOf<E>>`, in a generic type. In any other, a gate reports it.
pub fn move_boxes_out(input: &mut DeriveInput, errors: &mut Errors) {
    if input.generics.params.is_empty() {
        return;
    }
    for field in fields_mut(&mut input.data) {
        let written = field.ty.clone();
        let Some(argument) = argument_of(&mut field.ty, "OneOf") else {
            continue;
        };
        let mut boxed = argument.clone();
        let Some(content) = argument_of(&mut boxed, "Box") else {
            continue;
        };
        *argument = content.clone();
        *content = field.ty.clone();
        field.ty = boxed;
        errors.on(written, "`nested::OneOf` holds the enum itself, so the box goes outside: write `Box<nested::OneOf<_>>`");
    }
}

/// The `T` in `ty`, if that is `wrapper<T>` under any path.
fn argument_of<'a>(ty: &'a mut Type, wrapper: &str) -> Option<&'a mut Type> {
    let Type::Path(ty) = ty else { return None };
    let last = (ty.path.segments.last_mut()).filter(|last| last.ident == wrapper)?;
    let PathArguments::AngleBracketed(arguments) = &mut last.arguments else {
        return None;
    };
    match arguments.args.first_mut()? {
        GenericArgument::Type(argument) => Some(argument),
        _ => None,
    }
}

pub fn fields_mut(data: &mut Data) -> Vec<&mut syn::Field> {
    match data {
        Data::Struct(data) => data.fields.iter_mut().collect(),
        Data::Enum(data) => (data.variants.iter_mut())
            .flat_map(|variant| &mut variant.fields)
            .collect(),
        Data::Union(_) => Vec::new(),
    }
}
