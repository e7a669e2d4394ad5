//! The characters of a text, found by index, by position or by dot.

use alloc::vec::Vec;
use core::{num::NonZeroU64, ops::Range};

use super::chunk::{self, Chunk};
use crate::{
    ReplicaId,
    causal::{Dot, Ledger, Run},
    sequence::{
        between::lane_between,
        position::Lane,
        span::Span,
        tree::{Found, Tree, Version},
    },
    sorted::SortedMap,
};

/// No span [fuses with](Span::fuses_with) the next, so equal texts have equal spans.
pub(in crate::sequence) struct Chars {
    pub(in crate::sequence) tree: Tree<Chunk>,
    /// The lane of each span, by its first dot, since a removal arrives as bare dots. Empty while
    /// the tree is a single leaf, as it is in most δs and short texts.
    lanes: SortedMap<Dot, Lane>,
    /// The number of the span that was last written to. The next keystroke is nearly always there,
    /// and then needs no search by position. Only a hint: it is checked before each use.
    recent: usize,
    /// In a draft, the text that it was made from.
    origin: Option<Version<Chunk>>,
}

/// A clone is no draft, so a state never keeps an earlier text alive.
impl Clone for Chars {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            tree: self.tree.clone(),
            lanes: self.lanes.clone(),
            recent: self.recent,
            origin: None,
        }
    }
}

impl Chars {
    pub(in crate::sequence) const fn new() -> Self {
        Self::unindexed(Tree::EMPTY)
    }

    const fn unindexed(tree: Tree<Chunk>) -> Self {
        Self {
            tree,
            lanes: SortedMap::new(),
            recent: 0,
            origin: None,
        }
    }

    #[cfg(feature = "serde")]
    #[inline]
    pub(in crate::sequence) fn from_tree(tree: Tree<Chunk>) -> Self {
        let mut chars = Self::unindexed(tree);
        chars.fit_index();
        chars
    }

    #[inline]
    pub(super) fn draft(&self) -> Self {
        Self {
            tree: self.tree.clone(),
            lanes: self.lanes.draft(Lane::clone),
            recent: self.recent,
            origin: self.tree.version(),
        }
    }

    #[inline]
    pub(super) fn is_origin_of(&self, draft: &Self) -> bool {
        draft
            .origin
            .as_ref()
            .is_some_and(|origin| self.tree.is_at(origin))
    }

    /// Writes `text` as new characters from index `at` on.
    pub(super) fn insert(&mut self, ledger: &dyn Ledger, me: ReplicaId, at: usize, text: &str) {
        let Some(len) = NonZeroU64::new(text.chars().count() as u64) else {
            return;
        };
        let first = ledger.mint_run(me, len).first;
        let next = self.tree.seek(|size| size.elements, at);
        let (number, offset) = match &next {
            Some(Found { before, .. }) => (before.spans, at - before.elements),
            None => (self.tree.size().spans, 0),
        };
        let right = next.as_ref().map(|next| next.span.at(offset));
        let left = match &next {
            Some(next) if offset > 0 => Some(next.span.at(offset - 1)),
            _ => self.tree.neighbours(number).0.map(Span::end),
        };
        let lane = lane_between(left, right, first);

        let mut number = self.split(number, offset);
        for span in chunk::spans(&lane, first.counter, text) {
            number = self.put(number, span);
        }
    }

    /// Removes the characters at these indices.
    pub(super) fn remove(&mut self, ledger: &dyn Ledger, mut indices: Range<usize>) {
        while !indices.is_empty()
            && let Some(Found { before, span }) =
                self.tree.seek(|size| size.elements, indices.start)
        {
            let start = indices.start - before.elements;
            let end = span.len().min(start + indices.len());
            ledger.retire_run(span.run_of(start..end));
            self.cut(before.spans, start..end);
            indices.end -= end - start;
        }
    }

    /// Adds characters that have their positions already. Some that are here may stand among them.
    pub(super) fn place(&mut self, mut new: Span<Chunk>) {
        // Fast paths: the first span of a δ, and a keystroke that continues the last one.
        if self.tree.size().spans == 0 {
            self.recent = 0;
            return self.tree.insert(0, new);
        }
        let (recent, next) = self.tree.neighbours(self.recent + 1);
        if let Some(recent) = recent.filter(|recent| recent.fuses_with(&new))
            && next.is_none_or(|next| {
                recent.lane.at(new.end().counter) < next.start() && !new.fuses_with(next)
            })
        {
            let longer = recent.elements.followed_by(&new.elements);
            return self.tree.replace(self.recent, longer);
        }
        loop {
            let Some(Found { before, span }) = self.tree.seek_position(new.start()) else {
                self.put_foreign(self.tree.size().spans, new);
                return;
            };
            let offset = span.count_before(new.start());
            let fitting = new.count_before(span.at(offset));
            if fitting == new.len() {
                let number = self.split(before.spans, offset);
                self.put_foreign(number, new);
                return;
            }
            if fitting > 0 {
                let number = self.split(before.spans, offset);
                self.put_foreign(number, new.slice(0..fitting));
            }
            // None fits only if its position, and so its dot, is here already.
            let placed = fitting.max(1);
            if placed == new.len() {
                return;
            }
            new = new.slice(placed..new.len());
        }
    }

    /// The last stretch of `run` that is here in one span: the span's number, the span, and the
    /// offsets in it.
    #[inline]
    pub(super) fn last_within(&self, run: Run) -> Option<(usize, &Span<Chunk>, Range<usize>)> {
        let holds_last = |span: &&Span<Chunk>| span.run().overlap(run.last_dot().into()).is_some();
        let (number, span) = match (
            self.tree.get(self.recent).filter(holds_last),
            self.tree.as_leaf(),
        ) {
            (Some(recent), _) => (self.recent, recent),
            (None, Some(spans)) => (spans.iter().enumerate())
                .filter(|(_, span)| span.start().dot() <= run.last_dot())
                .max_by_key(|(_, span)| span.start().dot())?,
            (None, None) => {
                let (first, lane) = self.lanes.floor(&run.last_dot())?;
                let found = self.tree.seek_position(lane.at(first.counter))?;
                (found.before.spans, found.span)
            }
        };
        let part = span.run().overlap(run)?;
        let offsets = span.offset_of(part.first)..span.offset_of(part.last_dot()) + 1;
        Some((number, span, offsets))
    }

    /// Drops the characters at `offsets` of span `number`.
    pub(super) fn cut(&mut self, number: usize, offsets: Range<usize>) {
        let Some(span) = self.tree.get(number) else {
            return;
        };
        let front = (offsets.start > 0).then(|| Chunk::new(span.elements.slice(0..offsets.start)));
        let back = (offsets.end < span.len()).then(|| span.slice(offsets.end..span.len()));
        let first = span.start().dot();
        if let Some(back) = back {
            self.insert_span(number + 1, back);
        }
        match front {
            Some(front) => {
                self.tree.replace(number, front);
                self.recent = number;
            }
            None => {
                self.remove_span(number, first);
                self.fuse_at(number);
                self.recent = number.saturating_sub(1);
            }
        }
    }

    /// Makes a span start at `offset` of span `number`, and returns its number. The caller puts
    /// something between the halves.
    #[inline]
    fn split(&mut self, number: usize, offset: usize) -> usize {
        if offset > 0
            && let Some(span) = self.tree.get(number)
        {
            let front = Chunk::new(span.elements.slice(0..offset));
            let back = span.slice(offset..span.len());
            self.tree.replace(number, front);
            self.insert_span(number + 1, back);
            return number + 1;
        }
        number
    }

    /// As [`put`](Self::put), for a span that may have been decoded, and so have lanes of its own.
    fn put_foreign(&mut self, number: usize, mut span: Span<Chunk>) {
        // No span has more lanes in common with it than one of its neighbours.
        let (previous, next) = self.tree.neighbours(number);
        let neighbours = [previous, next].into_iter().flatten();
        if let Some(known) = neighbours.max_by_key(|known| known.start().common_lanes(span.start()))
        {
            span.lane = span.lane.sharing_with(&known.lane);
        }
        self.put(number, span);
    }

    /// Puts `span` before span `number`, and returns the number of the span after it.
    #[inline]
    fn put(&mut self, number: usize, span: Span<Chunk>) -> usize {
        let (previous, next) = self.tree.neighbours(number);
        let fuses_with_next = next.is_some_and(|next| span.fuses_with(next));
        let after = match previous.filter(|previous| previous.fuses_with(&span)) {
            Some(previous) => {
                let longer = previous.elements.followed_by(&span.elements);
                self.tree.replace(number - 1, longer);
                number
            }
            None => {
                self.insert_span(number, span);
                number + 1
            }
        };
        if fuses_with_next {
            self.fuse_at(after);
        }
        self.recent = after - 1;
        after
    }

    /// Fuses span `number` into the one before it, if the two belong together.
    fn fuse_at(&mut self, number: usize) {
        if let (Some(previous), Some(span)) = self.tree.neighbours(number)
            && previous.fuses_with(span)
        {
            let longer = previous.elements.followed_by(&span.elements);
            self.remove_span(number, span.start().dot());
            self.tree.replace(number - 1, longer);
        }
    }

    #[inline]
    fn insert_span(&mut self, number: usize, span: Span<Chunk>) {
        if !self.lanes.is_empty() {
            self.lanes.insert(span.start().dot(), span.lane.clone());
        }
        self.tree.insert(number, span);
        self.fit_index();
    }

    fn remove_span(&mut self, number: usize, first: Dot) {
        self.lanes.remove(&first);
        self.tree.remove(number);
        self.fit_index();
    }

    /// Builds the index when the tree outgrows a leaf, and drops it when the tree is one again.
    #[inline]
    fn fit_index(&mut self) {
        match (self.tree.as_leaf(), self.lanes.is_empty()) {
            (Some(_), false) => self.lanes = SortedMap::new(),
            (None, true) => {
                let spans = self.tree.spans();
                let lanes: Vec<_> = spans
                    .map(|span| (span.start().dot(), span.lane.clone()))
                    .collect();
                self.lanes = SortedMap::from_unsorted(lanes, |_, _| {});
            }
            _ => {}
        }
    }
}
