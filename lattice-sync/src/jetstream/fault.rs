//! Why a call has failed, which decides whether it is made again.

use std::{error::Error, fmt::Display};

use async_nats::jetstream::{self, ErrorCode};

use crate::store::StoreErrorKind as Kind;

/// Answers that the same request would get again.
const REFUSALS: [ErrorCode; 8] = [
    ErrorCode::ACCOUNT_RESOURCES_EXCEEDED,
    ErrorCode::INSUFFICIENT_RESOURCES,
    ErrorCode::STORAGE_RESOURCES_EXCEEDED,
    ErrorCode::STREAM_HEADER_EXCEEDS_MAXIMUM,
    ErrorCode::STREAM_MESSAGE_EXCEEDS_MAXIMUM,
    ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED,
    ErrorCode::STREAM_SEALED,
    ErrorCode::STREAM_STORE_FAILED,
];

pub(super) type Result<T> = std::result::Result<T, Fault>;

#[derive(Debug)]
pub(super) enum Fault {
    /// No broker has dealt with the request, as during an election. It may still take effect.
    Outage(String),
    /// A broker has said no, as it does when the stream is full.
    Refused(jetstream::Error),
    NoStream,
    /// The brokers answer, but what they hold or say will not do.
    Other(Kind),
}

impl Fault {
    pub(super) fn other(reason: impl Display) -> Self {
        let reason = reason.to_string();
        Self::Other(Kind::Broker { reason })
    }

    /// For an error of the client, which may have a broker's answer as its source.
    pub(super) fn of(error: impl Error) -> Self {
        match error.source().and_then(|source| source.downcast_ref()) {
            Some(answer) => jetstream::Error::clone(answer).into(),
            None => Self::Outage(error.to_string()),
        }
    }

    pub(super) fn into_kind(self) -> Kind {
        let reason = match self {
            Self::Outage(reason) => reason,
            Self::Refused(answer) => answer.to_string(),
            Self::NoStream => {
                "the stream is gone, and this host waits for it to be restored or made again".into()
            }
            Self::Other(kind) => return kind,
        };
        Kind::Broker { reason }
    }
}

impl From<jetstream::Error> for Fault {
    fn from(answer: jetstream::Error) -> Self {
        match answer.error_code() {
            ErrorCode::STREAM_NOT_FOUND => Self::NoStream,
            code if REFUSALS.contains(&code) => Self::Refused(answer),
            _ => Self::Outage(answer.to_string()),
        }
    }
}
