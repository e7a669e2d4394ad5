//! Views that are written by hand, as fields of derived ones.

use lattice_core::{
    ReconcileError, View,
    prelude::*,
    view::{ValueDiff, Writer},
};

use crate::subjects::ANN;

/// A lattice that reads as a word.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
struct Lamp {
    is_on: EWFlag,
}

impl View for Lamp {
    type View = &'static str;
    type Diff = ValueDiff<&'static str>;

    fn initial() -> Self {
        Self::bottom()
    }

    fn view(&self) -> &'static str {
        if self.is_on.is_enabled() { "on" } else { "off" }
    }

    fn diff(old: &Self, new: &Self) -> Self::Diff {
        ValueDiff::between(old.view(), new.view())
    }

    fn apply(view: &mut &'static str, diff: &Self::Diff) {
        diff.apply(view);
    }

    fn write(
        mut writer: Writer<'_, Self>,
        before: &&str,
        after: &&str,
    ) -> Result<(), ReconcileError> {
        if !["on", "off"].contains(after) {
            return Err(ReconcileError::new("a lamp is on or off"));
        }
        let flag = writer.field(|lamp| &mut lamp.is_on);
        View::write(flag, &(*before == "on"), &(*after == "on"))
    }
}

/// A dot store that reads as a number that is never absent.
#[derive(Clone, Debug, PartialEq, DotStore)]
struct Level(nested::LWWRegister<u8>);

impl View for Level {
    type View = u8;
    type Diff = ValueDiff<u8>;

    fn initial() -> Self {
        Self::blank()
    }

    fn view(&self) -> u8 {
        self.0.get().copied().unwrap_or(50)
    }

    fn diff(old: &Self, new: &Self) -> Self::Diff {
        ValueDiff::between(old.view(), new.view())
    }

    fn apply(view: &mut u8, diff: &Self::Diff) {
        diff.apply(view);
    }

    fn write(mut writer: Writer<'_, Self>, before: &u8, after: &u8) -> Result<(), ReconcileError> {
        if before != after {
            let me = writer.me();
            writer.handle().0.set(me, *after);
        }
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
struct Room {
    blinds: ORMap<u8, Level>,
    lamp: Lamp,
}

#[test]
fn they_read_write_and_fail_as_derived_ones_do() {
    let mut room = Room::bottom();
    let before = room.view();
    let mut after = RoomView {
        blinds: [(1, 80)].into(),
        lamp: "dim",
    };
    let error = room.reconcile(ANN, &before, &after).unwrap_err();
    assert_eq!(
        error.to_string(),
        "cannot write `lamp`: a lamp is on or off"
    );
    assert!(room.is_bottom());

    after.lamp = "on";
    room.reconcile(ANN, &before, &after).unwrap();
    assert_eq!(room.view(), after);
    assert_eq!(
        View::diff(&Room::bottom(), &room).lamp.changed_to(),
        Some(&"on")
    );
}
