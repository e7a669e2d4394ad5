//! Brings two replicas together when neither knows what the other has.
//!
//! Each takes a snapshot and sends its size. The smaller side *leads*: it sends its state, or coded
//! symbols of its pieces' hashes, whichever looks cheaper. The *follower* may ask for more symbols,
//! or for the state after all. Either way each side ends by sending one group that lifts the other
//! above its snapshot.
//!
//! [`CatchUp::handle`] only notes what a message asks for. [`CatchUp::poll`] does the work, in
//! steps, when the link has room for the result.

mod sizes;

use std::{
    collections::BTreeSet,
    mem,
    sync::{Arc, Mutex},
    time::Duration,
};

use sizes::{MAX_BATCH, Sizes};

use super::{
    context::Context,
    digest::{Decoder, Digest, Sketch},
    document::{Value, lock},
    parts::{LARGE, Measured},
    schedule::Wait,
};
use crate::{
    FrameError,
    codec::CodecError,
    wire::{Message, Summary, Symbol},
};

/// From this many bytes on, a follower's pieces are worth half a round trip to see the leader's first.
const WORTH_KEEPING_BACK: usize = 8 << 10;

/// What both ends know of each other, from which they derive the key of the hashes.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub(super) my_token: u64,
    pub(super) their_token: u64,
    /// The number of earlier catch-ups in the session.
    pub(super) number: u64,
    /// `None` in format 1.
    pub(super) their_incarnation: Option<u64>,
}

/// A message of the catch-up, and its state if it has one.
pub(super) struct Answer {
    pub(super) message: Message,
    pub(super) state: Option<Arc<Measured>>,
}

impl From<Message> for Answer {
    fn from(message: Message) -> Self {
        Self {
            message,
            state: None,
        }
    }
}

pub(super) struct CatchUp {
    sketch: Arc<Sketch>,
    terms: Terms,
    mine: Summary,
    /// Equal to `mine` until it has come.
    theirs: Summary,
    digest: Option<Arc<Mutex<Digest>>>,
    /// Since when it has waited for the intake.
    deferred_since: Option<Duration>,
    /// When it asks for the intake again, unless that is freed before.
    deferred_until: Option<Duration>,
    /// Whether it has sent a second summary. There is no third, or steady writes would never let
    /// it open.
    is_renewed: bool,
    step: Step,
}

enum Step {
    SendSummary,
    AwaitSummary,
    /// Their summary came before this end's was sent.
    AnswerSummary,
    /// The leader is to open.
    Open,
    /// The leader has sent this many symbols, and owes `due` more.
    Lead {
        sent: u64,
        due: u64,
    },
    /// The follower waits for `due` symbols.
    Follow {
        decoder: Decoder,
        due: u64,
    },
    Decode {
        decoder: Decoder,
        symbols: Vec<Symbol>,
    },
    SendState,
    AwaitState,
    /// The last message is to hold the snapshot, less the state that they have sent.
    SendSnapshot {
        theirs: Option<Value>,
    },
    /// The leader is to send its `wanted` pieces, less the follower's. If those have been kept back,
    /// they come afterwards.
    SendWanted {
        wanted: Vec<u32>,
        theirs: Option<Value>,
    },
    /// The follower has kept back its pieces, to send them less the leader's once it has those.
    KeepBack {
        mine: Arc<Measured>,
        theirs: Option<Value>,
    },
    AwaitRest,
    Done,
}

fn summary_of(sketch: &Sketch, context: &Context<'_>) -> Summary {
    let snapshot = &sketch.snapshot;
    Summary {
        pieces: snapshot.pieces as u64,
        bytes: snapshot.bytes as u64 * u64::from(context.document.is_hashable()),
        max_frame: context.shared.config.max_frame_bytes,
        position: sketch.position,
        links: context.shared.links as u64,
    }
}

fn upper_half(hash: u64) -> u32 {
    (hash >> 32) as u32
}

fn rest(state: Arc<Measured>) -> Option<Answer> {
    Some(Answer {
        message: Message::Rest,
        state: Some(state),
    })
}

fn less(
    mine: &Value,
    theirs: &Value,
    context: &mut Context<'_>,
) -> Result<Arc<Measured>, CodecError> {
    let new = context.document.minus(mine, theirs);
    Measured::new(new, context.document).map(Arc::new)
}

impl CatchUp {
    /// `theirs` is the summary that this answers, if the neighbour has begun.
    pub(super) fn start(
        sketch: Arc<Sketch>,
        terms: Terms,
        theirs: Option<Summary>,
        context: &Context<'_>,
    ) -> Self {
        let mine = summary_of(&sketch, context);
        Self {
            sketch,
            terms,
            mine,
            theirs: theirs.unwrap_or(mine),
            digest: None,
            deferred_since: None,
            deferred_until: None,
            is_renewed: false,
            step: theirs.map_or(Step::SendSummary, |_| Step::AnswerSummary),
        }
    }

    /// A catch-up may start before the neighbour's `Hello` has come, but goes no further.
    pub(super) fn meet(&mut self, incarnation: u64) {
        self.terms.their_incarnation = Some(incarnation);
    }

    /// The position of this end's snapshot.
    pub(super) fn position(&self) -> u64 {
        self.sketch.position
    }

    pub(super) fn their_position(&self) -> u64 {
        self.theirs.position
    }

    pub(super) fn snapshot(&self) -> &Measured {
        &self.sketch.snapshot
    }

    pub(super) fn is_done(&self) -> bool {
        matches!(self.step, Step::Done)
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        self.deferred_until
    }

    pub(super) fn handle_timeout(&mut self, now: Duration) {
        self.deferred_until.take_if(|until| *until <= now);
    }

    /// The most that a message of the digest may hold beside a state.
    pub(super) fn digest_allowance(&self) -> usize {
        const LONGEST_SYMBOL: usize = 8 + 3 + 10;
        (MAX_BATCH as usize * LONGEST_SYMBOL).max(self.sketch.snapshot.pieces.saturating_mul(4))
    }

    fn leads(&self) -> bool {
        let (mine, theirs) = (self.mine, self.theirs);
        (mine.bytes, mine.pieces, self.terms.my_token)
            < (theirs.bytes, theirs.pieces, self.terms.their_token)
    }

    fn sizes(&self) -> Sizes {
        let (leader, follower) = match self.leads() {
            true => (self.mine, self.theirs),
            false => (self.theirs, self.mine),
        };
        Sizes { leader, follower }
    }

    /// Only format 2 lets a leader wait, and then send a new summary.
    fn may_defer(&self) -> bool {
        self.terms.their_incarnation.is_some() && self.sizes().is_lopsided()
    }

    /// The step after both summaries.
    fn choose(&self) -> Step {
        match (self.mine.pieces, self.theirs.pieces) {
            (0, 0) => Step::Done,
            (0, _) if !self.may_defer() => Step::AwaitRest,
            (_, 0) if !self.may_defer() => Step::SendSnapshot { theirs: None },
            _ if self.leads() => Step::Open,
            (mine, theirs) => match self.sizes().opening() {
                Some(due) => Step::Follow {
                    decoder: Decoder::new(mine, theirs),
                    due,
                },
                None => Step::AwaitState,
            },
        }
    }

    /// Takes in a message, whose state is `state`. After an error nothing has changed.
    pub(super) fn handle(
        &mut self,
        message: Message,
        state: Option<&Value>,
        context: &mut Context<'_>,
    ) -> Result<(), FrameError> {
        let mut theirs = || state.map(|state| context.document.copy(state));
        let expects_summary = match &self.step {
            Step::AwaitSummary => true,
            Step::AwaitState => self.may_defer(),
            Step::Follow { decoder, .. } => self.may_defer() && decoder.received() == 0,
            _ => false,
        };
        self.step = match (mem::replace(&mut self.step, Step::Done), message) {
            (Step::SendSummary, Message::Summary(summary)) => {
                self.theirs = summary;
                Step::AnswerSummary
            }
            (_, Message::Summary(summary)) if expects_summary => {
                self.theirs = summary;
                self.choose()
            }
            (Step::Lead { sent, due: 0 }, Message::More(due))
                if due <= MAX_BATCH && sent + due <= self.sizes().max_symbols() =>
            {
                Step::Lead { sent, due }
            }
            (Step::Lead { due: 0, .. }, Message::WantState) => Step::SendState,
            (Step::Lead { due: 0, .. }, Message::Found { wanted }) if wanted.is_empty() => {
                Step::Done
            }
            (Step::Lead { due: 0, .. }, Message::Found { wanted }) => Step::SendWanted {
                wanted,
                theirs: theirs(),
            },
            (Step::Lead { due: 0, .. }, Message::Ask { wanted }) => Step::SendWanted {
                wanted,
                theirs: None,
            },
            (Step::KeepBack { mine, theirs: None }, Message::Rest) => Step::KeepBack {
                mine,
                theirs: theirs(),
            },
            (Step::Follow { decoder, due }, Message::Symbols(symbols))
                if symbols.len() as u64 == due =>
            {
                Step::Decode { decoder, symbols }
            }
            (Step::AwaitState, Message::State) => Step::SendSnapshot { theirs: theirs() },
            (Step::AwaitRest, Message::Rest) => Step::Done,
            (step, _) => {
                self.step = step;
                return Err(FrameError::Malformed(
                    "it is not the next step of the catch-up",
                ));
            }
        };
        Ok(())
    }

    /// The next message, if it is this end's turn and the work for it is done.
    pub(super) fn poll(&mut self, context: &mut Context<'_>) -> Result<Option<Answer>, CodecError> {
        let (step, answer) = match mem::replace(&mut self.step, Step::Done) {
            Step::SendSummary => (Step::AwaitSummary, Some(Message::Summary(self.mine).into())),
            Step::AnswerSummary => (self.choose(), Some(Message::Summary(self.mine).into())),
            Step::Open => return self.open(context),
            Step::Lead {
                sent,
                due: due @ 1..,
            } => self.lead(sent, due, context),
            Step::Decode { decoder, symbols } => self.decode(decoder, symbols, context)?,
            Step::SendState => {
                let state = Some(Arc::clone(&self.sketch.snapshot));
                let message = Message::State;
                (Step::AwaitRest, Some(Answer { message, state }))
            }
            Step::SendSnapshot { theirs } => {
                (Step::Done, rest(self.snapshot_less(theirs, context)?))
            }
            Step::SendWanted { wanted, theirs } => {
                let mine = self.select_wanted(wanted, context);
                match theirs {
                    Some(theirs) => (Step::Done, rest(less(&mine, &theirs, context)?)),
                    None => (
                        Step::AwaitRest,
                        rest(Arc::new(Measured::new(mine, context.document)?)),
                    ),
                }
            }
            Step::KeepBack {
                mine,
                theirs: Some(theirs),
            } => (Step::Done, rest(less(&mine.value, &theirs, context)?)),
            waiting => (waiting, None),
        };
        self.step = step;
        Ok(answer)
    }

    fn open(&mut self, context: &mut Context<'_>) -> Result<Option<Answer>, CodecError> {
        self.deferred_until = None;
        if self.may_defer() {
            let since = *self.deferred_since.get_or_insert(context.now);
            let intake = &context.shared.intake;
            if let Some(until) = intake.wait_until(context.peer, since, context.now) {
                self.deferred_until = Some(until);
                self.step = Step::Open;
                context.wait = Wait::Intake;
                return Ok(None);
            }
            // What has come meanwhile need not come again.
            let behind = context.shared.log.bytes_after(self.sketch.position);
            if behind.is_none_or(|bytes| bytes >= LARGE / 2) && !self.is_renewed {
                self.sketch = context.current_sketch()?;
                self.mine = summary_of(&self.sketch, context);
                self.is_renewed = true;
                self.step = Step::AnswerSummary;
                return self.poll(context);
            }
            context.shared.intake.advance(context.peer, context.now);
        }
        self.step = match self.sizes().opening() {
            Some(due) => Step::Lead { sent: 0, due },
            None => Step::SendState,
        };
        self.poll(context)
    }

    /// The end with more links chooses the key, so that one digest serves all of them.
    fn digest(&mut self, context: &Context<'_>) -> Arc<Mutex<Digest>> {
        let Terms {
            my_token,
            their_token,
            number,
            their_incarnation,
        } = self.terms;
        let is_own = their_incarnation.is_some()
            && (self.mine.links, my_token) > (self.theirs.links, their_token);
        let key = match their_incarnation {
            _ if is_own => [context.shared.incarnation, self.mine.position],
            Some(incarnation) => [incarnation, self.theirs.position],
            None => [
                my_token.min(their_token),
                my_token.max(their_token).wrapping_add(number),
            ],
        };
        Arc::clone((self.digest).get_or_insert_with(|| self.sketch.digest(key, is_own)))
    }

    fn lead(&mut self, sent: u64, due: u64, context: &mut Context<'_>) -> (Step, Option<Answer>) {
        let digest = self.digest(context);
        let mut digest = lock(&digest);
        let Some(encoder) = digest.advance(self.snapshot(), self.terms.my_token, context.document)
        else {
            context.wait = Wait::Breath;
            return (Step::Lead { sent, due }, None);
        };
        let symbols = encoder.symbols(sent as usize..(sent + due) as usize);
        let sent = sent + due;
        let answer = Message::Symbols(symbols.to_vec()).into();
        (Step::Lead { sent, due: 0 }, Some(answer))
    }

    fn decode(
        &mut self,
        mut decoder: Decoder,
        symbols: Vec<Symbol>,
        context: &mut Context<'_>,
    ) -> Result<(Step, Option<Answer>), CodecError> {
        let digest = self.digest(context);
        let mut digest = lock(&digest);
        let Some(encoder) = digest.advance(self.snapshot(), self.terms.my_token, context.document)
        else {
            context.wait = Wait::Breath;
            return Ok((Step::Decode { decoder, symbols }, None));
        };
        decoder.receive(&symbols, encoder);
        let Some((only_theirs, only_mine)) = decoder.difference() else {
            return Ok(
                match self
                    .sizes()
                    .more(decoder.received() as u64, decoder.estimate())
                {
                    Some(due) => (
                        Step::Follow { decoder, due },
                        Some(Message::More(due).into()),
                    ),
                    None => (Step::AwaitState, Some(Message::WantState.into())),
                },
            );
        };
        let only_mine = BTreeSet::from_iter(only_mine);
        let is_wanted = |hash| only_mine.contains(&hash);
        let pieces = digest.select(self.snapshot(), &is_wanted, context.document);
        let wanted: Vec<_> = only_theirs.into_iter().map(upper_half).collect();
        let mine = Arc::new(Measured::new(pieces, context.document)?);
        // Pieces that the leader has removed or overwritten differ too. A digest cannot tell those from
        // new ones, but the leader's pieces can, so the side with fewer goes first.
        let keeps_back = self.terms.their_incarnation.is_some()
            && mine.bytes >= WORTH_KEEPING_BACK
            && (1..=mine.pieces).contains(&wanted.len());
        if keeps_back {
            let step = Step::KeepBack { mine, theirs: None };
            return Ok((step, Some(Message::Ask { wanted }.into())));
        }
        let step = match wanted.is_empty() {
            true => Step::Done,
            false => Step::AwaitRest,
        };
        let answer = Answer {
            message: Message::Found { wanted },
            state: Some(mine),
        };
        Ok((step, Some(answer)))
    }

    fn select_wanted(&mut self, wanted: Vec<u32>, context: &mut Context<'_>) -> Value {
        // A piece that shares half a hash with a wanted one is sent too, which does no harm.
        let wanted = BTreeSet::from_iter(wanted);
        let is_wanted = |hash| wanted.contains(&upper_half(hash));
        lock(&self.digest(context)).select(self.snapshot(), &is_wanted, context.document)
    }

    fn snapshot_less(
        &self,
        theirs: Option<Value>,
        context: &mut Context<'_>,
    ) -> Result<Arc<Measured>, CodecError> {
        match theirs.filter(|theirs| !self.leaves_nearly_all(theirs, context)) {
            Some(theirs) => less(&self.snapshot().value, &theirs, context),
            // The parts of the snapshot are shared, which is worth repeating the little that they have.
            None => Ok(Arc::clone(&self.sketch.snapshot)),
        }
    }

    /// Whether a large snapshot is nearly all new to `theirs`. Their size alone does not say, since a
    /// few bytes can remove everything.
    fn leaves_nearly_all(&self, theirs: &Value, context: &mut Context<'_>) -> bool {
        let snapshot = self.snapshot();
        if snapshot.bytes < LARGE || self.theirs.bytes > self.mine.bytes / 64 {
            return false;
        }
        let copy = context.document.copy(&snapshot.value);
        let joined = context.document.join(copy, theirs);
        context.document.pieces(&joined) >= snapshot.pieces - snapshot.pieces / 64
    }
}
