//! The frames between two repos, as `docs/wire-format.md` describes them.

mod uuid;

use crate::{
    FrameError,
    engine::MAX_DOCUMENT_BYTES,
    host::Name,
    storage::Fingerprint,
    wire::{Format, Input, put_number},
};

/// The most that wrapping adds to a document's frame.
pub(crate) const MAX_WRAPPING: usize = 3 + MAX_DOCUMENT_BYTES;
/// No other frame is larger, so a repo must accept this much.
pub(crate) const MAX_CONTROL_BYTES: usize = 2048;
pub(crate) const MAX_TOKEN_BYTES: usize = 2000;
/// A list takes no more names once its frame has this many bytes.
const FULL_LIST: usize = MAX_CONTROL_BYTES - 160;

// These kinds follow those of a single document's frames.
const DOCUMENT: u8 = 5;
const GREET: u8 = 6;
const GREETED: u8 = 7;
const ASK: u8 = 8;
const ANSWER: u8 = 9;
const NOTICE: u8 = 10;
const CONFIRM: u8 = 11;

// The flags of a name in a list, below its length.
const HAS_FINGERPRINT: u64 = 1;
const ENDS_IN_UUID: u64 = 2;
const FLAG_BITS: u32 = 2;

#[derive(Debug, PartialEq)]
pub(super) enum Control<'a> {
    /// A frame of the link for one document.
    Document { name: &'a str, frame: &'a [u8] },
    /// The sender has forgotten what was agreed under any other epoch.
    Greet(Greeting<'a>),
    /// Answers the `Greet` of `epoch`. It greets in return, since that end may have forgotten the sender.
    Greeted { epoch: u64, greeting: Greeting<'a> },
    /// The sender wants to sync these documents.
    Ask { number: u64, wanted: Vec<Listed> },
    /// The sender wants to hear when the receiver's store has what it has sent of these documents.
    Confirm { number: u64, names: Vec<Listed> },
    /// One verdict for each document of the `Ask` or `Confirm` with this number.
    Answer { number: u64, verdicts: Vec<Verdict> },
    /// `number` orders it among the sender's asks.
    Notice {
        number: u64,
        verdict: Verdict,
        names: Vec<Listed>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Greeting<'a> {
    pub(super) epoch: u64,
    pub(super) token: Option<&'a str>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Listed {
    pub(crate) name: Name,
    pub(super) fingerprint: Option<Fingerprint>,
}

impl Listed {
    pub(super) fn bare(name: &Name) -> Self {
        Self {
            name: name.clone(),
            fingerprint: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    /// The states are equal, so no link is needed until one changes.
    Same,
    Differs,
    Denied,
    UnknownKind,
    TooMany,
    /// The sender cannot load or save it for now.
    Unavailable,
    /// The sender no longer wants it.
    Closed,
    /// The sender got a frame of a document on which nothing is agreed.
    NotAgreed,
    TooFast,
    /// The sender has no store, and so confirms nothing. It comes with no names, and so means nothing to
    /// the second release.
    NoStore,
}

impl Verdict {
    const ALL: [Self; 10] = [
        Self::Same,
        Self::Differs,
        Self::Denied,
        Self::UnknownKind,
        Self::TooMany,
        Self::Unavailable,
        Self::Closed,
        Self::NotAgreed,
        Self::TooFast,
        Self::NoStore,
    ];

    /// A later release may have more reasons to refuse.
    fn decode(byte: u8) -> Self {
        *Self::ALL
            .get(usize::from(byte))
            .unwrap_or(&Self::Unavailable)
    }

    /// A refusal, in words for the end that is refused.
    pub(super) fn reason(self) -> &'static str {
        match self {
            Self::Denied => "it gives this repo no access to the document",
            Self::UnknownKind => "it has no kind of document with that name",
            Self::TooMany => "this repo syncs more documents with it than it allows",
            Self::TooFast => "this repo sends faster than it allows, so frames are sent again",
            _ => "it cannot load the document",
        }
    }
}

/// How many of the first documents fit one frame.
pub(super) fn fitting<'a>(names: impl Iterator<Item = &'a Name>) -> usize {
    let mut bytes = 0;
    let fits = |name: &&Name| {
        let has_room = bytes < FULL_LIST;
        bytes += 3 + name.len() + size_of::<Fingerprint>();
        has_room
    };
    names.take_while(fits).count()
}

impl<'a> Control<'a> {
    /// Whether `frame` is of a kind that single nodes exchange too.
    pub(super) fn is_about_confirming(frame: &[u8]) -> bool {
        matches!(frame, [2, CONFIRM | ANSWER, ..])
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut out = vec![Format::Two as u8];
        let mut start = |kind, number| {
            out.push(kind);
            put_number(&mut out, number);
        };
        match self {
            Self::Document { name, frame } => {
                // The frame has its own checksum, and a session that no other document has.
                let header = [Format::Two as u8, DOCUMENT, name.len() as u8];
                return [&header, name.as_bytes(), frame].concat();
            }
            Self::Greet(Greeting { epoch, token }) => {
                start(GREET, *epoch);
                out.extend(token.unwrap_or_default().as_bytes());
            }
            Self::Greeted { epoch, greeting } => {
                start(GREETED, *epoch);
                put_number(&mut out, greeting.epoch);
                out.extend(greeting.token.unwrap_or_default().as_bytes());
            }
            Self::Ask { number, wanted } => {
                start(ASK, *number);
                encode_list(&mut out, wanted);
            }
            Self::Confirm { number, names } => {
                start(CONFIRM, *number);
                encode_list(&mut out, names);
            }
            Self::Answer { number, verdicts } => {
                start(ANSWER, *number);
                out.extend(verdicts.iter().map(|verdict| *verdict as u8));
            }
            Self::Notice {
                number,
                verdict,
                names,
            } => {
                start(NOTICE, *number);
                out.push(*verdict as u8);
                encode_list(&mut out, names);
            }
        }
        out.extend(crc32fast::hash(&out).to_le_bytes());
        out
    }

    pub(super) fn decode(frame: &'a [u8]) -> Result<Self, FrameError> {
        let mut input = Input(frame);
        let [version, kind] = input.array()?;
        if version > Format::Two as u8 {
            return Err(FrameError::Format(version));
        }
        if kind == DOCUMENT {
            let [len] = input.array()?;
            let name = name_of(input.take(len.into())?)?;
            return Ok(Self::Document {
                name,
                frame: input.rest(),
            });
        }
        let mut input = checked(frame)?;
        let number = input.number()?;
        Ok(match kind {
            GREET => Self::Greet(greeting_of(number, input.rest())?),
            GREETED => Self::Greeted {
                epoch: number,
                greeting: greeting_of(input.number()?, input.rest())?,
            },
            ASK => Self::Ask {
                number,
                wanted: decode_list(input)?,
            },
            CONFIRM => Self::Confirm {
                number,
                names: decode_list(input)?,
            },
            ANSWER => Self::Answer {
                number,
                verdicts: input.rest().iter().copied().map(Verdict::decode).collect(),
            },
            NOTICE => Self::Notice {
                number,
                verdict: Verdict::decode(input.array::<1>()?[0]),
                names: decode_list(input)?,
            },
            _ => {
                return Err(FrameError::Malformed(
                    "its kind is not one that repos exchange",
                ));
            }
        })
    }
}

/// The body of a frame that has a checksum.
fn checked(frame: &[u8]) -> Result<Input<'_>, FrameError> {
    if frame.len() > MAX_CONTROL_BYTES {
        return Err(FrameError::FrameTooLarge {
            size: frame.len() as u64,
            limit: MAX_CONTROL_BYTES,
        });
    }
    match frame.split_last_chunk() {
        Some((all @ [_, _, body @ ..], sum)) if crc32fast::hash(all).to_le_bytes() == *sum => {
            Ok(Input(body))
        }
        _ => Err(FrameError::Malformed("its checksum is wrong")),
    }
}

fn text(bytes: &[u8]) -> Result<&str, FrameError> {
    str::from_utf8(bytes).map_err(|_| FrameError::Malformed("its text is not UTF-8"))
}

fn greeting_of(epoch: u64, token: &[u8]) -> Result<Greeting<'_>, FrameError> {
    let token = Some(text(token)?).filter(|token| !token.is_empty());
    Ok(Greeting { epoch, token })
}

fn name_of(bytes: &[u8]) -> Result<&str, FrameError> {
    match bytes.len() {
        ..=MAX_DOCUMENT_BYTES => text(bytes),
        _ => Err(FrameError::Malformed("a document's name is too long")),
    }
}

/// Each name leaves out the bytes that it shares with the one before.
fn encode_list(out: &mut Vec<u8>, list: &[Listed]) {
    let mut previous = Vec::new();
    for Listed { name, fingerprint } in list {
        let packed = uuid::pack(name);
        let flags = u64::from(packed.is_some()) * ENDS_IN_UUID
            + u64::from(fingerprint.is_some()) * HAS_FINGERPRINT;
        let name = packed.unwrap_or_else(|| name.as_bytes().to_vec());
        let shared = previous
            .iter()
            .zip(&name)
            .take_while(|(a, b)| a == b)
            .count();
        let rest = &name[shared..];
        out.push(shared as u8);
        put_number(out, (rest.len() as u64) << FLAG_BITS | flags);
        out.extend(rest);
        out.extend(fingerprint.iter().flatten());
        previous = name;
    }
}

fn decode_list(mut input: Input<'_>) -> Result<Vec<Listed>, FrameError> {
    let mut list = Vec::new();
    let mut bytes = Vec::new();
    while !input.0.is_empty() {
        let [shared] = input.array()?;
        let header = input.number()?;
        bytes.truncate(shared.into());
        bytes.extend(input.take(header >> FLAG_BITS)?);
        let name = match header & ENDS_IN_UUID {
            0 => name_of(&bytes)?.into(),
            _ => name_of(&uuid::unpack(&bytes)?)?.into(),
        };
        let has_fingerprint = header & HAS_FINGERPRINT != 0;
        let fingerprint = has_fingerprint.then(|| input.array()).transpose()?;
        list.push(Listed { name, fingerprint });
    }
    Ok(list)
}

#[cfg(test)]
mod tests;
