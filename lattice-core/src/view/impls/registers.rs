//! A register reads as its value, and a flag as a `bool`.

use alloc::vec::Vec;
use core::fmt::Debug;

use super::macros::whole_value;
use crate::{
    LWWRegister, ReconcileError, View,
    catalog::nested,
    view::{Writer, is_same},
};

impl<T: Clone + Debug + PartialEq> View for LWWRegister<T> {
    whole_value!(Option<T>, |register| register.get().cloned());

    fn write(
        writer: Writer<'_, Self>,
        before: &Option<T>,
        after: &Option<T>,
    ) -> Result<(), ReconcileError> {
        if is_same(before, after) {
            return Ok(());
        }
        let value = after.clone().ok_or_else(|| {
            ReconcileError::reversal(
                "an `LWWRegister` cannot lose its value; a `Root<nested::LWWRegister<_>>` can",
            )
        })?;
        (writer.value).set_at(writer.author.me, writer.author.time, value);
        Ok(())
    }
}

impl<T: Clone + Debug + PartialEq> View for nested::LWWRegister<T> {
    whole_value!(Option<T>, |register| register.get().cloned());

    fn write(
        mut writer: Writer<'_, Self>,
        before: &Option<T>,
        after: &Option<T>,
    ) -> Result<(), ReconcileError> {
        let author = writer.author;
        match after {
            _ if is_same(before, after) => {}
            Some(value) => (writer.handle()).set_at(author.me, author.time, value.clone()),
            None if is_same(&writer.value.get(), &before.as_ref()) => writer.handle().clear(),
            // Someone has written meanwhile, and a write beats a concurrent `clear`.
            None => {}
        }
        Ok(())
    }
}

impl<T: Clone + Debug + PartialEq> View for nested::MVRegister<T> {
    whole_value!(Vec<T>, |register| register.values().cloned().collect());

    fn write(
        mut writer: Writer<'_, Self>,
        before: &Vec<T>,
        after: &Vec<T>,
    ) -> Result<(), ReconcileError> {
        if !is_same(before, after) {
            // Even a value that stays is written again. Otherwise two replicas that settle one
            // conflict in opposite ways would each remove the other's choice.
            let was_seen = |value: &T| before.iter().any(|seen| is_same(seen, value));
            let me = writer.me();
            (writer.handle()).overwrite(me, was_seen, after.iter().cloned());
        }
        Ok(())
    }
}

impl View for nested::EWFlag {
    whole_value!(bool, |flag| flag.is_enabled());

    fn write(
        mut writer: Writer<'_, Self>,
        before: &bool,
        after: &bool,
    ) -> Result<(), ReconcileError> {
        let me = writer.me();
        match (before, after) {
            (false, true) => writer.handle().enable(me),
            (true, false) => writer.handle().disable(),
            _ => {}
        }
        Ok(())
    }
}

impl View for nested::DWFlag {
    whole_value!(bool, |flag| flag.is_enabled());

    fn write(
        mut writer: Writer<'_, Self>,
        before: &bool,
        after: &bool,
    ) -> Result<(), ReconcileError> {
        let me = writer.me();
        match (before, after) {
            (false, true) => writer.handle().enable(),
            (true, false) => writer.handle().disable(me),
            _ => {}
        }
        Ok(())
    }
}
