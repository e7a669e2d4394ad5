use std::{
    fs,
    ops::Range,
    process::{Child, Command, Stdio},
    time::Duration,
};

use tempfile::TempDir;
use tokio::time::{sleep, timeout};

use crate::releases::Member;

pub fn notes(numbers: Range<usize>) -> Vec<String> {
    numbers.map(|number| format!("note {number}")).collect()
}

pub async fn soon<R>(task: impl Future<Output = R>) -> R {
    // Only a failing test waits this long.
    (timeout(Duration::from_secs(90), task).await).expect("it never happened")
}

pub async fn until(mut holds: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !holds().await {
            sleep(Duration::from_millis(20)).await;
        }
    };
    soon(wait).await;
}

/// Waits until all hold the same `count` items. None may have had anything to complain of.
pub async fn converge(fleet: &[&dyn Member], count: usize) {
    until(async || {
        for member in fleet {
            assert_eq!(member.problems().await, [""; 0]);
        }
        let items = fleet[0].items();
        items.len() == count && fleet.iter().all(|member| member.items() == items)
    })
    .await;
}

/// Each member adds 20 items, and then removes 10 of another's.
pub async fn all_write(fleet: &[&dyn Member], count: usize) {
    let own = |index: usize, count| notes(1_000_000 + 20 * index..1_000_000 + 20 * index + count);
    for (index, member) in fleet.iter().enumerate() {
        (own(index, 20).chunks(1)).for_each(|note| member.edit(note, &[]));
    }
    converge(fleet, count + 20 * fleet.len()).await;
    for (index, member) in fleet.iter().enumerate() {
        member.edit(&[], &own((index + 1) % fleet.len(), 10));
    }
    converge(fleet, count + 10 * fleet.len()).await;
}

pub async fn until_problem(member: &dyn Member, words: &str) {
    until(async || member.problems().await.concat().contains(words)).await;
}

pub fn borrowed(members: &[Box<dyn Member>]) -> Vec<&dyn Member> {
    members.iter().map(|member| &**member).collect()
}

/// A `nats-server` with JetStream, on a free port.
pub struct Broker {
    process: Child,
    folder: TempDir,
}

impl Broker {
    pub async fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let process = Command::new("nats-server")
            .args("-a 127.0.0.1 -p -1 -js -sd . --ports_file_dir .".split(' '))
            .current_dir(&folder)
            .stderr(Stdio::null())
            .spawn()
            .expect("nats-server is not on the PATH");
        let broker = Self { process, folder };
        until(async || broker.announced_url().is_some()).await;
        broker
    }

    fn announced_url(&self) -> Option<String> {
        let name = format!("nats-server_{}.ports", self.process.id());
        let ports = fs::read(self.folder.path().join(name)).ok()?;
        let ports: serde_json::Value = serde_json::from_slice(&ports).ok()?;
        Some(ports["nats"][0].as_str()?.into())
    }

    pub fn url(&self) -> String {
        self.announced_url().unwrap()
    }
}

impl Drop for Broker {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
