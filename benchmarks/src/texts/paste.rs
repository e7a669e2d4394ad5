//! Ten megabytes are pasted and removed again, and a second replica receives both updates.

use traces::Patch;

use super::{
    Keystroke,
    editors::{DiamondTypes, Editor, Loro, Ours, Yrs},
};
use crate::{
    data::IDS,
    race::{Case, millis},
};

const BYTES: usize = 10_000_000;

fn ascii_keystroke(at: usize, removed: usize, inserted: String) -> Keystroke {
    Keystroke {
        patch: Patch {
            at,
            removed,
            inserted,
        },
        byte_at: at,
        bytes_removed: removed,
    }
}

fn paste<E: Editor>() -> f64 {
    let keystrokes = [
        ascii_keystroke(0, 0, "<>".into()),
        ascii_keystroke(1, 0, "0123456789".repeat(BYTES / 10)),
        ascii_keystroke(1, BYTES, String::new()),
    ];
    let mut writer = E::new(IDS[0]);
    let mut reader = E::new(IDS[1]);
    let millis = millis(|| {
        for keystroke in &keystrokes {
            reader.receive(&writer.edit(keystroke));
        }
    });
    assert_eq!([writer.text(), reader.text()], ["<>", "<>"]);
    millis
}

/// Without automerge, which makes an operation of each character.
pub fn paste_case() -> Case {
    Case::new("text-paste", "ms")
        .with("ours", paste::<Ours>)
        .with("diamond-types", paste::<DiamondTypes>)
        .with("yrs", paste::<Yrs>)
        .with("loro", paste::<Loro>)
}
