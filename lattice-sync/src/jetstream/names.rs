//! Lists the documents of a stream.

use std::time::Duration;

use async_nats::Request;
use serde_json::{Value, json};
use tokio::{sync::OnceCell, task::spawn_blocking};

use super::{
    broker::Broker,
    connection::Connection,
    fault::{Fault, Result},
    subjects::{Subjects, document_of},
};
use crate::transport::nats::client::Connector;

/// For each page, a broker gathers and sorts the subjects of all documents.
const PAGE_TIMEOUT: Duration = Duration::from_secs(60);
/// Pages go by position, so documents that are deleted meanwhile move others back to the page before.
const OVERLAP: u64 = 5000;

pub(super) struct Lister {
    connector: Connector,
    /// A broker takes one connection's requests in turn, so a list would hold up the commits on it.
    connection: OnceCell<Connection>,
}

struct Page {
    names: Vec<String>,
    /// The number of subjects on this page, and on all.
    len: u64,
    total: u64,
}

impl Page {
    fn parse(answer: &[u8], prefix: &str) -> Result<Self> {
        let mut answer: Value = serde_json::from_slice(answer).map_err(Fault::other)?;
        if let Some(error) = answer.get_mut("error") {
            let error = serde_json::from_value::<async_nats::jetstream::Error>(error.take());
            return Err(error.map_or_else(Fault::other, Fault::from));
        }
        let subjects = answer["state"]["subjects"].as_object();
        let names =
            (subjects.into_iter().flatten()).filter_map(|(subject, _)| document_of(subject));
        Ok(Self {
            names: names.filter(|name| name.starts_with(prefix)).collect(),
            len: subjects.map_or(0, |subjects| subjects.len() as u64),
            total: answer["total"].as_u64().unwrap_or(0),
        })
    }
}

impl Lister {
    pub(super) fn new(connector: Connector) -> Self {
        let connection = OnceCell::new();
        Self {
            connector,
            connection,
        }
    }

    pub(super) async fn list(&self, broker: &Broker, prefix: &str) -> Result<Vec<String>> {
        let trouble = &broker.connection.trouble;
        let connect = || Connection::new(&self.connector, trouble.clone(), PAGE_TIMEOUT);
        let connection = self.connection.get_or_try_init(connect).await?;
        let logs = Subjects::of_any_document(&broker.name).log();
        let mut names = Vec::new();
        let mut offset = 0_u64;
        loop {
            let page = connection.persist(|| async {
                let query = json!({ "subjects_filter": logs, "offset": offset }).to_string();
                let request = Request::new().payload(query.into()).timeout(None);
                let subject = format!("$JS.API.STREAM.INFO.{}", broker.name);
                let answer = connection.client.send_request(subject, request).await;
                let (answer, prefix) = (answer.map_err(Fault::of)?.payload, prefix.to_owned());
                // A page has up to 30 MB, which is too much for the host's thread.
                let page = spawn_blocking(move || Page::parse(&answer, &prefix));
                page.await.map_err(Fault::other)?
            });
            let page = page.await?;
            names.extend(page.names);
            if page.len == 0 || offset + page.len >= page.total {
                break;
            }
            offset += page.len - OVERLAP.min(page.len / 2);
        }
        let distinct = spawn_blocking(move || {
            names.sort();
            names.dedup();
            names
        });
        distinct.await.map_err(Fault::other)
    }
}
