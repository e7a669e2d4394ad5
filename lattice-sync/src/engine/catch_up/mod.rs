//! Brings two replicas together when neither knows what the other has.
//!
//! Each takes a snapshot, and sends a *summary* of its size. The smaller side *leads*, and the other
//! *follows*. What comes next depends on what looks cheaper to both:
//!
//! ```text
//! one side has nothing     the other: Rest, with its snapshot
//! they share little        leader: State          follower: Rest, with what the leader lacks
//! they share much          leader: symbols        follower: More, until it has the difference; then
//!                                                 Found, with its own part of that
//!                          leader: Rest, with the other part
//! ```
//!
//! In place of `More`, the follower may ask for the wide code or for the state after all. In place of
//! `Found`, it may send `Ask`, and its own part only after the leader's. Either way, each side ends up with
//! all of the other's snapshot. Later writes are not the catch-up's concern: they follow from the log.
//!
//! [`CatchUp::handle`] only notes what a message asks for. [`CatchUp::poll`] does the work, in
//! steps, when the link has room for the result.

mod comparing;
mod plan;
mod step;

use std::{
    mem,
    sync::{Arc, Mutex},
    time::Duration,
};

pub(super) use plan::Terms;
use plan::{Batch, Code, MAX_BATCH, Plan};
pub(super) use step::Answer;
use step::Step;

use super::{
    context::Context,
    digest::{Digest, Sketch},
    document::Value,
    parts::{LARGE, Measured},
    schedule::Wait,
};
use crate::{
    FrameError,
    codec::CodecError,
    wire::{Format, Message, Summary},
};

const OUT_OF_STEP: FrameError = FrameError::Malformed("it is not the next step of the catch-up");

pub(super) struct CatchUp {
    sketch: Arc<Sketch>,
    terms: Terms,
    mine: Summary,
    /// A copy of `mine` until it has come. No step before that depends on it.
    theirs: Summary,
    digest: Option<Arc<Mutex<Digest>>>,
    /// Since when the leader has waited for the [intake](super::intake).
    deferred_since: Option<Duration>,
    /// When it asks for the intake again, unless that is freed before.
    deferred_until: Option<Duration>,
    /// Whether the leader has sent a second summary, after its wait. There is no third, or steady
    /// writes would never let it open.
    is_renewed: bool,
    step: Step,
}

fn summary_of(sketch: &Sketch, context: &Context<'_>) -> Summary {
    let snapshot = &sketch.snapshot;
    Summary {
        pieces: snapshot.pieces as u64,
        // Zero tells both ends to use no digest.
        bytes: match context.document.is_hashable() {
            true => snapshot.bytes as u64,
            false => 0,
        },
        max_frame: context.shared.config.max_frame_bytes,
        position: sketch.position,
        links: context.shared.links as u64,
    }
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

    /// Whether this end has heard all that it needs to finish.
    pub(super) fn needs_no_answer(&self) -> bool {
        matches!(
            self.step,
            Step::SendSnapshot { .. }
                | Step::SendWanted {
                    theirs: Some(_),
                    ..
                }
                | Step::KeepBack {
                    theirs: Some(_),
                    ..
                }
                | Step::Done
        )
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

    /// The tokens break a tie, so exactly one end leads.
    fn leads(&self) -> bool {
        let rank = |summary: Summary, token: u64| (summary.bytes, summary.pieces, token);
        rank(self.mine, self.terms.my_token) < rank(self.theirs, self.terms.their_token)
    }

    fn plan(&self) -> Plan {
        let (leader, follower) = match self.leads() {
            true => (self.mine, self.theirs),
            false => (self.theirs, self.mine),
        };
        let format = match self.terms.their_incarnation {
            Some(_) => Format::Two,
            None => Format::One,
        };
        Plan {
            leader,
            follower,
            format,
        }
    }

    /// The step after both summaries.
    fn first_step(&self) -> Step {
        let plan = self.plan();
        match (self.mine.pieces, self.theirs.pieces) {
            (0, 0) => Step::Done,
            // An empty side that may have to wait its turn opens all the same, with its empty state.
            (0, _) if !plan.may_defer() => Step::AwaitRest,
            (_, 0) if !plan.may_defer() => Step::SendSnapshot { theirs: None },
            _ if self.leads() => Step::Open,
            _ => (plan.opening()).map_or(Step::AwaitState, |first| Step::follow(first, plan)),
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
        let plan = self.plan();
        // A leader that has waited its turn may send a new summary in place of its opening. The
        // two may then swap roles.
        let expects_summary = match &self.step {
            Step::AwaitSummary => true,
            // The digest is made at the first symbols, so with one the leader has opened.
            Step::AwaitState | Step::Follow { .. } => plan.may_defer() && self.digest.is_none(),
            _ => false,
        };
        self.step = match (mem::replace(&mut self.step, Step::Done), message) {
            (Step::SendSummary, Message::Summary(summary)) => {
                self.theirs = summary;
                Step::AnswerSummary
            }
            (_, Message::Summary(summary)) if expects_summary => {
                self.theirs = summary;
                self.first_step()
            }
            (Step::Lead { sent, due }, request) if due.count == 0 => {
                // Put back first, since `?` may return.
                self.step = Step::Lead { sent, due };
                self.step_for(request, sent, due.code, theirs())
                    .ok_or(OUT_OF_STEP)?
            }
            (Step::Follow { mut received, due }, symbols) => {
                if !received.add(symbols, due) {
                    self.step = Step::Follow { received, due };
                    return Err(OUT_OF_STEP);
                }
                Step::Decode(received)
            }
            (Step::KeepBack { mine, theirs: None }, Message::Rest) => Step::KeepBack {
                mine,
                theirs: theirs(),
            },
            (Step::AwaitState, Message::State) => Step::SendSnapshot { theirs: theirs() },
            (Step::AwaitRest, Message::Rest) => Step::Done,
            (step, _) => {
                self.step = step;
                return Err(OUT_OF_STEP);
            }
        };
        Ok(())
    }

    /// What the leader does about the follower's answer to `sent` symbols. `None` if it is no such answer.
    fn step_for(
        &self,
        request: Message,
        sent: u64,
        code: Code,
        theirs: Option<Value>,
    ) -> Option<Step> {
        let most = MAX_BATCH.min(self.plan().max_symbols(code).saturating_sub(sent));
        Some(match request {
            Message::More(count) if count <= most => Step::Lead {
                sent,
                due: Batch { code, count },
            },
            Message::Widen if code == Code::Short => Step::Lead {
                sent: 0,
                due: Batch::FIRST_WIDE,
            },
            Message::WantState => Step::SendState,
            // The follower lacks nothing, so it expects no answer.
            Message::Found { wanted } if wanted.is_empty() => Step::Done,
            // Only `Found` has a state.
            Message::Found { wanted } | Message::Ask { wanted } => {
                Step::SendWanted { wanted, theirs }
            }
            _ => return None,
        })
    }

    /// The next message, if it is this end's turn and the work for it is done.
    pub(super) fn poll(&mut self, context: &mut Context<'_>) -> Result<Option<Answer>, CodecError> {
        let (step, answer) = match mem::replace(&mut self.step, Step::Done) {
            Step::SendSummary => (Step::AwaitSummary, Some(Message::Summary(self.mine).into())),
            Step::AnswerSummary => (self.first_step(), Some(Message::Summary(self.mine).into())),
            Step::Open => return self.open(context),
            Step::Lead { sent, due } if due.count > 0 => self.lead(sent, due, context),
            Step::Decode(received) => self.decode(received, context)?,
            Step::SendState => {
                let state = Some(Arc::clone(&self.sketch.snapshot));
                let message = Message::State;
                (Step::AwaitRest, Some(Answer { message, state }))
            }
            Step::SendSnapshot { theirs } => {
                (Step::Done, rest(self.snapshot_less(theirs, context)?))
            }
            Step::SendWanted { wanted, theirs } => {
                let mine = self.select_wanted(&wanted, context);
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
        if self.plan().may_defer() {
            let since = *self.deferred_since.get_or_insert(context.now);
            let intake = &context.shared.intake;
            if let Some(until) = intake.wait_until(context.peer, since, context.now) {
                self.deferred_until = Some(until);
                self.step = Step::Open;
                context.wait = Wait::Intake;
                return Ok(None);
            }
            // Another neighbour may have brought most of it meanwhile, which a new summary shows.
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
        self.step = match self.plan().opening() {
            Some(due) => Step::Lead { sent: 0, due },
            None => Step::SendState,
        };
        self.poll(context)
    }

    fn snapshot_less(
        &self,
        theirs: Option<Value>,
        context: &mut Context<'_>,
    ) -> Result<Arc<Measured>, CodecError> {
        match theirs.filter(|theirs| !self.leaves_nearly_all(theirs, context)) {
            Some(theirs) => less(&self.snapshot().value, &theirs, context),
            // The snapshot's encoding is shared by all links. That is worth sending again the little
            // that this neighbour has.
            None => Ok(Arc::clone(&self.sketch.snapshot)),
        }
    }

    /// Whether a large snapshot is nearly all new to `theirs`. Their size alone does not say, since a
    /// few bytes can remove everything. So this counts the pieces that survive a join with them.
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
