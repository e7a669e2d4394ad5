//! The steps that need the digest: the leader sends symbols, and the follower decodes them.

use std::sync::{Arc, Mutex};

use super::{
    CatchUp,
    plan::{Batch, Code, FollowUp, Terms},
    step::{Answer, Received, Step},
};
use crate::{
    codec::CodecError,
    engine::{
        context::Context,
        digest::{Digest, Selection, short},
        document::{Value, lock},
        parts::Measured,
        schedule::Wait,
    },
    wire::{Format, Message},
};

/// From this many bytes on, a follower's pieces are worth half a round trip to see the leader's first.
const WORTH_KEEPING_BACK: usize = 8 << 10;

/// What the follower learns from the symbols so far.
enum Progress {
    Difference {
        only_mine: Selection,
        /// The hashes that only the leader has. In the short code, their lower bits are zero.
        only_theirs: Vec<u64>,
    },
    Undecided(FollowUp),
}

impl CatchUp {
    /// The digest of this end's snapshot, under the key that both ends derive. In format 2 the key comes from
    /// the end with more links, so that one digest serves all of those.
    fn digest(&mut self, context: &Context<'_>) -> Arc<Mutex<Digest>> {
        let Terms {
            my_token,
            their_token,
            number,
            their_incarnation,
        } = self.terms;
        let is_my_key = their_incarnation.is_some()
            && (self.mine.links, my_token) > (self.theirs.links, their_token);
        let key = match their_incarnation {
            _ if is_my_key => [context.shared.incarnation, self.mine.position],
            Some(incarnation) => [incarnation, self.theirs.position],
            None => [
                my_token.min(their_token),
                my_token.max(their_token).wrapping_add(number),
            ],
        };
        Arc::clone((self.digest).get_or_insert_with(|| self.sketch.digest(key, is_my_key)))
    }

    /// The digest, once every piece is hashed. Until then each call hashes some, and lets other links go first.
    fn whole_digest(&mut self, context: &mut Context<'_>) -> Option<Arc<Mutex<Digest>>> {
        let digest = self.digest(context);
        if lock(&digest).advance(self.snapshot(), self.terms.my_token, context.document) {
            return Some(digest);
        }
        context.wait = Wait::OtherLinks;
        None
    }

    pub(super) fn lead(
        &mut self,
        sent: u64,
        due: Batch,
        context: &mut Context<'_>,
    ) -> (Step, Option<Answer>) {
        let Some(digest) = self.whole_digest(context) else {
            return (Step::Lead { sent, due }, None);
        };
        let mut digest = lock(&digest);
        let end = sent + due.count;
        let indexes = sent as usize..end as usize;
        let message = match due.code {
            Code::Short => Message::ShortSymbols(digest.short_symbols()[indexes].to_vec()),
            Code::Wide => Message::Symbols(digest.wide_symbols(indexes).to_vec()),
        };
        let due = Batch { count: 0, ..due };
        (Step::Lead { sent: end, due }, Some(message.into()))
    }

    pub(super) fn decode(
        &mut self,
        mut received: Received,
        context: &mut Context<'_>,
    ) -> Result<(Step, Option<Answer>), CodecError> {
        let Some(digest) = self.whole_digest(context) else {
            return Ok((Step::Decode(received), None));
        };
        let decoded = self.compare(&mut received, &mut lock(&digest));
        let (step, message) = match decoded {
            Progress::Difference {
                only_mine,
                only_theirs,
            } => return self.report_difference(&only_mine, &only_theirs, context),
            Progress::Undecided(FollowUp::More(due)) => {
                (Step::Follow { received, due }, Message::More(due))
            }
            Progress::Undecided(FollowUp::Widen) => {
                (Step::follow(Batch::FIRST_WIDE, self.plan()), Message::Widen)
            }
            Progress::Undecided(FollowUp::State) => (Step::AwaitState, Message::WantState),
        };
        Ok((step, Some(message.into())))
    }

    fn compare(&self, received: &mut Received, digest: &mut Digest) -> Progress {
        let (decoder, latest) = match received {
            Received::Short(symbols) => return self.compare_short(symbols, digest),
            Received::Wide { decoder, latest } => (decoder, std::mem::take(latest)),
        };
        let start = decoder.received();
        decoder.receive(&latest, digest.wide_symbols(start..start + latest.len()));
        let Some((only_theirs, mut only_mine)) = decoder.difference() else {
            let received = decoder.received() as u64;
            return Progress::Undecided(self.plan().follow_up(
                Code::Wide,
                received,
                decoder.estimate(),
            ));
        };
        only_mine.sort_unstable();
        Progress::Difference {
            only_mine: digest.find(&only_mine, u64::BITS),
            only_theirs,
        }
    }

    fn compare_short(&self, theirs: &[u64], digest: &mut Digest) -> Progress {
        let mine = digest.short_symbols().to_vec();
        let comparison = short::Comparison {
            theirs,
            mine: &mine,
            surplus: self
                .theirs
                .pieces
                .wrapping_sub(self.mine.pieces)
                .cast_signed(),
        };
        let Some(mut difference) = comparison.difference() else {
            let received = theirs.len() as u64;
            return Progress::Undecided(self.plan().follow_up(
                Code::Short,
                received,
                comparison.estimate(),
            ));
        };
        // This code does not say which side has a hash. Those that are not here are the leader's.
        let only_mine = digest.find(&Vec::from_iter(difference.clone()), short::HASH_BITS);
        for prefix in &only_mine.prefixes {
            difference.remove(prefix);
        }
        let only_theirs = Vec::from_iter(difference);
        if !comparison.confirms(&only_theirs, &only_mine.prefixes) {
            return Progress::Undecided(FollowUp::Widen);
        }
        let pad = |prefix| prefix << (u64::BITS - short::HASH_BITS);
        Progress::Difference {
            only_mine,
            only_theirs: only_theirs.into_iter().map(pad).collect(),
        }
    }

    fn report_difference(
        &self,
        only_mine: &Selection,
        only_theirs: &[u64],
        context: &mut Context<'_>,
    ) -> Result<(Step, Option<Answer>), CodecError> {
        let plan = self.plan();
        let prefix = |hash: &u64| (hash >> (u64::BITS - plan.wanted_bits())) as u32;
        let mut wanted = Vec::from_iter(only_theirs.iter().map(prefix));
        wanted.sort_unstable();
        let pieces = only_mine.join(self.snapshot(), context.document);
        let mine = Arc::new(Measured::new(pieces, context.document)?);
        // A piece that the leader has removed or overwritten is only here too, and need not be sent. The
        // digest cannot tell it from a new one, but the leader's pieces can. So if they are the fewer, they
        // come first.
        let keeps_back = plan.format == Format::Two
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

    /// A piece whose hash only starts as a wanted one's does is selected too, which does no harm.
    pub(super) fn select_wanted(&mut self, wanted: &[u32], context: &mut Context<'_>) -> Value {
        let wanted = Vec::from_iter(wanted.iter().copied().map(u64::from));
        let selection = lock(&self.digest(context)).find(&wanted, self.plan().wanted_bits());
        selection.join(self.snapshot(), context.document)
    }
}
