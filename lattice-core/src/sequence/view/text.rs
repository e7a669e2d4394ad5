use alloc::{string::String, vec::Vec};
use core::mem;

use super::{alignment::Alignment, script::Script};
use crate::{
    ReconcileError, View,
    sequence::{
        span::Span,
        text::{Text, nested},
        tree::Difference,
    },
    view::{TextDiff, TextSplice, Writer, impls::macros::as_field},
};

impl View for nested::Text {
    type View = String;
    type Diff = TextDiff;

    fn initial() -> Self {
        Self::new()
    }

    fn view(&self) -> String {
        let mut view = String::with_capacity(self.len_utf8());
        view.extend(self.chunks(..));
        view
    }

    fn diff(old: &Self, new: &Self) -> TextDiff {
        let mut splices = Splices::default();
        old.chars
            .tree
            .diff(&new.chars.tree, &mut |difference| match difference {
                Difference::Same(0) => {}
                Difference::Same(len) => splices.keep(len),
                Difference::Both { old, new } if old.as_str() == new.as_str() => {
                    splices.keep(new.range.len());
                }
                Difference::OnlyOld(old) => splices.replace(old.as_str(), ""),
                Difference::OnlyNew(new) => splices.replace("", new.as_str()),
                Difference::Both { old, new } => splices.replace(old.as_str(), new.as_str()),
            });
        splices.keep(0);

        // Splices can cancel out, as when one "a" of "aa" goes and another comes at the other end.
        let mut splices = splices.closed;
        if let Some(first) = splices.first()
            && old.len() == new.len()
        {
            let [old, new] = [old, new].map(|text| text.chunks(first.at..).flat_map(str::bytes));
            if old.eq(new) {
                splices.clear();
            }
        }
        TextDiff { splices }
    }

    fn apply(view: &mut String, diff: &TextDiff) {
        diff.apply(view);
    }

    fn write(
        mut writer: Writer<'_, Self>,
        before: &String,
        after: &String,
    ) -> Result<(), ReconcileError> {
        if before == after {
            return Ok(());
        }
        let before: Vec<_> = before.chars().collect();
        let after: Vec<_> = after.chars().collect();
        let current: Vec<_> = writer.current().chars().collect();
        let ours = Script::of_chars(&before, &after);
        let theirs = Alignment {
            view: &before,
            text: &current,
            starts_run: &run_starts(writer.current()),
        }
        .script();

        let me = writer.me();
        let mut text = writer.handle();
        // From the back, so that the indices further to the front stay true.
        for hunk in ours.hunks(before.len(), after.len()).into_iter().rev() {
            let at = theirs.follow_gap(hunk.old.start, current.len());
            for removed in theirs.follow(hunk.old).into_iter().rev() {
                text.splice(me, removed.new, removed.len, "");
            }
            text.splice(me, at, 0, &String::from_iter(&after[hunk.new]));
        }
        Ok(())
    }
}

/// For each index of `text`, and for its end, whether a run starts there.
fn run_starts(text: &nested::Text) -> Vec<bool> {
    let mut starts = Vec::with_capacity(text.len() + 1);
    let mut previous: Option<&Span<_>> = None;
    for span in text.chars.tree.spans() {
        starts.push(
            previous
                .replace(span)
                .is_none_or(|previous| !previous.is_continued_by(span)),
        );
        starts.resize(starts.len() + span.len() - 1, false);
    }
    starts.push(true);
    starts
}

/// Gathers neighbouring removals and inserts into splices.
#[derive(Default)]
struct Splices {
    closed: Vec<TextSplice>,
    /// Its index is the length of the new text before it.
    open: TextSplice,
}

impl Splices {
    fn replace(&mut self, removed: &str, inserted: &str) {
        self.open.removed.push_str(removed);
        self.open.inserted.push_str(inserted);
    }

    fn keep(&mut self, len: usize) {
        let end = self.open.at + self.open.inserted.chars().count();
        if self.open.removed != self.open.inserted {
            self.closed.push(trimmed(mem::take(&mut self.open)));
        }
        self.open = TextSplice {
            at: end + len,
            ..TextSplice::default()
        };
    }
}

/// Leaves out the ends that were removed and typed again.
fn trimmed(mut splice: TextSplice) -> TextSplice {
    while let Some(last) = splice.removed.chars().next_back()
        && splice.inserted.ends_with(last)
    {
        splice.removed.pop();
        splice.inserted.pop();
    }
    let pairs = splice.removed.chars().zip(splice.inserted.chars());
    let mut bytes = 0;
    for (same, _) in pairs.take_while(|(old, new)| old == new) {
        splice.at += 1;
        bytes += same.len_utf8();
    }
    splice.removed.drain(..bytes);
    splice.inserted.drain(..bytes);
    splice
}

impl View for Text {
    as_field!(causal: nested::Text);
}
