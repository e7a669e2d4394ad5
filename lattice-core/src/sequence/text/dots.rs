//! The characters of a text as a dot store: one dot for each, handled a span at a time.

use alloc::string::String;
use core::mem;

use super::{chars::Chars, chunk::Chunk};
use crate::{
    DotStore, ReplicaId,
    causal::{Dot, Ledger, Run},
    sequence::{
        span::Span,
        tree::{Difference, Part},
    },
};

impl Chars {
    pub(super) fn clear(&mut self, ledger: &dyn Ledger) {
        mem::replace(self, Self::new()).__for_each_run(&mut |run| ledger.retire_run(run));
    }
}

impl DotStore for Chars {
    type Edit<'a> = ();

    #[inline]
    fn blank() -> Self {
        Self::new()
    }

    #[inline]
    fn is_blank(&self) -> bool {
        self.tree.size().spans == 0
    }

    fn __edit(&mut self, _: &dyn Ledger) {}

    #[inline]
    fn __draft(&self) -> Self {
        self.draft()
    }

    fn __for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        self.tree.spans().for_each(|span| visit(span.run()));
    }

    fn __any_dot(&self) -> Option<Dot> {
        self.tree.get(0).map(|span| span.start().dot())
    }

    fn __remove_run(&mut self, run: Run) -> u64 {
        let mut removed = 0;
        let mut rest = Some(run);
        while let Some((number, span, offsets)) = rest.and_then(|rest| self.last_within(rest)) {
            rest = before(run, span);
            removed += offsets.len() as u64;
            self.cut(number, offsets);
        }
        removed
    }

    fn __copy_run(&mut self, source: &Self, run: Run) -> u64 {
        let mut copied = 0;
        let mut rest = Some(run);
        while let Some((_, span, offsets)) = rest.and_then(|rest| source.last_within(rest)) {
            rest = before(run, span);
            copied += offsets.len() as u64;
            self.place(span.slice(offsets));
        }
        copied
    }

    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        // No edit changes the character or the position of a dot.
        if self.is_origin_of(other) {
            return;
        }
        self.tree
            .diff(&other.tree, &mut |difference| match difference {
                Difference::Same(_) | Difference::OnlyNew(_) => {}
                Difference::OnlyOld(Part { span, range }) => visit(span.run_of(range)),
                Difference::Both { old, new } if old.as_str() == new.as_str() => {}
                Difference::Both { old, new } => {
                    let pairs = old.as_str().chars().zip(new.as_str().chars());
                    for (offset, _) in old.range.zip(pairs).filter(|(_, (old, new))| old != new) {
                        visit(old.span.at(offset).dot().into());
                    }
                }
            });
    }

    fn __revive(&mut self, source: &Self, dot: Dot, name: Dot) -> bool {
        let Some((_, span, offsets)) = source.last_within(dot.into()) else {
            return false;
        };
        let position = span.at(offsets.start).to_position().renamed(name);
        self.place(Span {
            lane: position.lane,
            first: position.counter,
            elements: Chunk::new(span.elements.slice(offsets)),
        });
        true
    }

    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self {
        let text: String = self.chunks(0..self.tree.size().elements).collect();
        let mut rewritten = Self::new();
        rewritten.insert(ledger, me, 0, &text);
        rewritten
    }
}

/// The dots of `run` that are less than those of `span`.
#[inline]
fn before(run: Run, span: &Span<Chunk>) -> Option<Run> {
    run.between(run.first.counter, span.first.get() - 1)
}

impl<'a> Part<'a, Chunk> {
    pub(in crate::sequence) fn as_str(&self) -> &'a str {
        self.span.elements.slice(self.range.clone())
    }
}

impl PartialEq for Chars {
    fn eq(&self, other: &Self) -> bool {
        let mut is_equal = self.tree.size() == other.tree.size();
        if is_equal {
            self.tree.diff(&other.tree, &mut |difference| {
                is_equal &= matches!(difference, Difference::Same(_));
            });
        }
        is_equal
    }
}

impl Eq for Chars {}
