//! A link's cursor into the log, and the δ-groups that it makes of what lies beyond.

use crate::{
    Strategy,
    codec::CodecError,
    engine::{
        context::{Context, JoinedStretch},
        document::Value,
        log::{Log, Source},
        parts::{LARGE, Part, Transfer, WHOLE_BYTES, join_all},
    },
};

/// A δ-group ends once it has both this many bytes and this many δs. The bytes bound one step of work. The
/// δs make sure that a large value which is written again and again is sent only now and then.
const BATCH_BYTES: usize = 1 << 20;
const BATCH_DELTAS: usize = 32;

pub(super) struct Backlog {
    /// The neighbour has been given all up to here. `None` until a catch-up finds out.
    pub(super) cursor: Option<u64>,
    /// Marks the items of the log that came from this neighbour, which it need not get.
    pub(super) source: Source,
    /// What the neighbour has sent while δs were waiting for it, and its size. The log may hold the same
    /// from a third replica, and the next group leaves that out.
    heard: Option<(Value, usize)>,
}

/// The next δ-group.
pub(super) enum Next {
    /// It brings the neighbour to the cursor.
    Group(Transfer),
    /// The log no longer holds it.
    Overflow,
}

/// Which items of the log a δ-group joins.
struct Stretch {
    deltas: Vec<Part>,
    end: u64,
    /// Whether it leaves none out, so that other links can use it too.
    is_complete: bool,
}

impl Backlog {
    pub(super) fn new(source: Source) -> Self {
        Self {
            cursor: None,
            source,
            heard: None,
        }
    }

    pub(super) fn has_news(&self, log: &Log) -> bool {
        (self.cursor).is_some_and(|cursor| log.has_news(cursor, self.source))
    }

    pub(super) fn bytes(&self, log: &Log) -> usize {
        (self.cursor).map_or(0, |cursor| log.size_after(cursor).bytes)
    }

    /// Moves past what the neighbour has sent itself.
    pub(super) fn skip_own(&mut self, log: &Log) {
        if self.cursor.is_some() && !self.has_news(log) {
            self.cursor = Some(log.head());
        }
    }

    pub(super) fn forget_heard(&mut self) {
        self.heard = None;
    }

    /// Notes that the neighbour has `group`, since it has sent it. To bound the memory, this stops once
    /// `heard` is as large as the backlog. That only costs a repeat.
    pub(super) fn hear(&mut self, group: &Value, bytes: usize, context: &mut Context<'_>) {
        if !self.has_news(&context.shared.log) {
            return;
        }
        let room = self.bytes(&context.shared.log).max(LARGE);
        self.heard = Some(match self.heard.take() {
            None => (context.document.copy(group), bytes),
            Some((heard, held)) if held < room => {
                (context.document.join(heard, group), held + bytes)
            }
            Some(full) => full,
        });
    }

    /// Makes the δ-group that follows `cursor`, and moves the cursor past it.
    ///
    /// `limit` is as for [`Transfer::new`]. With `takes_all`, the group holds the whole backlog, so
    /// that a value which has been removed since is not in it.
    pub(super) fn next(
        &mut self,
        cursor: u64,
        limit: Option<usize>,
        takes_all: bool,
        context: &mut Context<'_>,
    ) -> Result<Next, CodecError> {
        context.seal();
        let heard = self.heard.take().map(|(heard, _)| heard);
        if context.shared.config.strategy == Strategy::State {
            let sketch = context.current_sketch()?;
            self.cursor = Some(sketch.position);
            return Transfer::new(&sketch.snapshot, limit, context.document).map(Next::Group);
        }
        let Some(stretch) = self.stretch(cursor, takes_all, &context.shared.log) else {
            return Ok(Next::Overflow);
        };
        let is_common = stretch.is_complete && heard.is_none();
        let ready = match (&stretch.deltas[..], &context.shared.last_joined) {
            ([only], _) if heard.is_none() => Some(only),
            (_, Some(last)) if is_common && (last.from, last.to) == (cursor, stretch.end) => {
                Some(&last.delta)
            }
            _ => None,
        };
        let fits =
            |part: &&Part| limit.is_none_or(|limit| part.bytes.len() <= limit.min(WHOLE_BYTES));
        let transfer = match ready.filter(fits) {
            // Fast path: these very bytes exist already, in the log or from another link's turn.
            Some(part) => Transfer::Whole(part.clone()),
            None => {
                let deltas = stretch.deltas.iter().map(|delta| &*delta.bytes);
                let mut group = join_all(deltas, context.document)?;
                if let Some(heard) = heard {
                    group = context.document.minus(&group, &heard);
                }
                Transfer::of(group, limit, context.document)?
            }
        };
        // Other links at the same cursor will want these very bytes.
        if let Transfer::Whole(delta) = &transfer
            && is_common
            && context.shared.links > 1
            && delta.bytes.len() <= LARGE
        {
            context.shared.last_joined = Some(JoinedStretch {
                from: cursor,
                to: stretch.end,
                delta: delta.clone(),
            });
        }
        self.cursor = Some(stretch.end);
        Ok(Next::Group(transfer))
    }

    /// Any prefix of the log is a state that this replica had, so a group may end at any item.
    /// `None` if an item that is needed has been dropped, or has no δ.
    fn stretch(&self, cursor: u64, takes_all: bool, log: &Log) -> Option<Stretch> {
        let mut stretch = Stretch {
            deltas: Vec::new(),
            end: cursor,
            is_complete: true,
        };
        let mut bytes = 0;
        for item in log.reaches(cursor).then(|| log.after(cursor))? {
            if item.source == Some(self.source) {
                stretch.is_complete = false;
            } else if takes_all || bytes < BATCH_BYTES || stretch.deltas.len() < BATCH_DELTAS {
                let delta = item.delta.clone()?;
                bytes += delta.bytes.len();
                stretch.deltas.push(delta);
            } else {
                break;
            }
            stretch.end = item.end;
        }
        Some(stretch)
    }
}
