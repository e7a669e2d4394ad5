//! Passwords, keys and certificates.

use std::{
    fmt::Write,
    fs,
    sync::{Arc, Mutex},
};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use lattice_core::prelude::*;
use lattice_sync::transport::Nats;
use nkeys::KeyPair;
use serde_json::json;
use tracing::{Event, Metadata, field::Field, span};

use super::{broker::Broker, meet, start};
use crate::{
    authority::Authority,
    relay::Relay,
    support::{builder, until_problem},
};

/// Everything that any crate logs, at any level.
#[derive(Clone, Default)]
struct Log(Arc<Mutex<String>>);

impl tracing::Subscriber for Log {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn event(&self, event: &Event<'_>) {
        event.record(&mut |_: &Field, value: &dyn std::fmt::Debug| {
            let line = format!("{value:?}");
            writeln!(self.0.lock().unwrap(), "{line}").unwrap();
        });
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_login_in_the_url_works_and_is_never_logged() {
    let log = Log::default();
    tracing::subscriber::set_global_default(log.clone()).unwrap();
    let broker = Broker::start(r#"authorization { user: me, password: "hunter2/@,:" }"#).await;
    let with =
        |login: &str, broker: &Broker| Nats::new(format!("nats://{login}@{}", broker.address));
    let a = start(with("me:hunter2%2F%40%2C%3A", &broker)).await;
    meet(&a, &start(with("me:hunter2/@%2C:", &broker)).await).await;
    let wrong = start(with("me:hunter2", &broker)).await;
    until_problem(&wrong, "authorization violation").await;

    let broker = Broker::start("authorization { token: hunter2 }").await;
    let explicit = with("stale", &broker).token("hunter2");
    meet(
        &start(with("hunter2", &broker)).await,
        &start(explicit).await,
    )
    .await;

    let malformed = Nats::new("nats://me:hunter2@127.0.0.1:port");
    let mut shown = format!("{malformed:?} {:?}", wrong.engine().peers().await);
    let refused = builder::<GCounter>().transport(malformed).start().await;
    shown += &format!("{:?} {}", refused.unwrap_err(), log.0.lock().unwrap());
    assert!(shown.contains("attempting connection") && !shown.contains("hunter2"));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn an_nkey_logs_in() {
    let key = KeyPair::new_user();
    let settings = format!(
        "authorization {{ users: [{{ nkey: {} }}] }}",
        key.public_key()
    );
    let broker = Broker::start(&settings).await;
    let with = |seed: String| Nats::new(broker.url()).nkey(seed);
    let a = start(with(key.seed().unwrap())).await;
    meet(&a, &start(with(key.seed().unwrap() + "\n")).await).await;
    let stranger = start(with(KeyPair::new_user().seed().unwrap())).await;
    until_problem(&stranger, "authorization violation").await;
    let public = builder::<GCounter>().transport(with(key.public_key()));
    assert!(format!("{:?}", public.start().await).contains("not a seed"));
}

fn jwt(issuer: &KeyPair, subject: &KeyPair, kind: &str) -> String {
    let unlimited = json!({ "subs": -1, "conn": -1, "data": -1, "payload": -1 });
    let claims = json!({
        "iss": issuer.public_key(),
        "sub": subject.public_key(),
        "nats": { "type": kind, "version": 2, "limits": unlimited, "subs": -1, "data": -1, "payload": -1 },
    });
    let header = json!({ "typ": "JWT", "alg": "ed25519-nkey" });
    let signed = [header, claims]
        .map(|part| URL_SAFE_NO_PAD.encode(part.to_string()))
        .join(".");
    let signature = issuer.sign(signed.as_bytes()).unwrap();
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature))
}

/// The settings of a broker with one new account, and a `.creds` file for a user of it.
fn account() -> (String, String) {
    let operator = KeyPair::new_operator();
    let account = KeyPair::new_account();
    let user = KeyPair::new_user();
    let settings = format!(
        "operator: {:?}\nresolver: MEMORY\nresolver_preload: {{ {}: {:?} }}",
        jwt(&operator, &operator, "operator"),
        account.public_key(),
        jwt(&operator, &account, "account"),
    );
    let credentials = format!(
        "-----BEGIN NATS USER JWT-----\n{}\n------END NATS USER JWT------\n\n*** Keep this secret. ***\n\n\
         -----BEGIN USER NKEY SEED-----\n{}\n------END USER NKEY SEED------\n",
        jwt(&account, &user, "user"),
        user.seed().unwrap(),
    );
    (settings, credentials)
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn renewed_credentials_are_used_by_the_next_connection() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("node.creds");
    let (settings, credentials) = account();
    fs::write(&path, credentials).unwrap();
    let mut broker = Broker::start(&settings).await;
    let login = || Nats::new(broker.url()).credentials_file(&path);
    let a = start(login()).await;
    let b = start(login()).await;
    meet(&a, &b).await;

    fs::write(&path, "half written").unwrap();
    broker.restart(&settings).await;
    until_problem(&a, "node.creds cannot be used: it holds no user JWT").await;
    meet(&a, &b).await;

    let (settings, credentials) = account();
    fs::write(&path, credentials).unwrap();
    broker.restart(&settings).await;
    meet(&a, &b).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn tls_works_beside_ring_follows_renewals_and_says_what_is_wrong() {
    let folder = tempfile::tempdir().unwrap();
    let [ca, certificate, key] = Authority::new().write_member(folder.path());
    let settings = format!(
        "tls {{ ca_file: {ca:?}, cert_file: {certificate:?}, key_file: {key:?}, verify: true, timeout: 20 }}"
    );
    let mut broker = Broker::start(&settings).await;
    let url = broker.url();
    let trusting = || Nats::new(&url).authority(&ca);
    let member = || trusting().client_certificate(&certificate, &key);
    let a = start(member()).await;
    let b = start(member()).await;
    meet(&a, &b).await;

    Authority::new().write_member(folder.path());
    broker.restart(&settings).await;
    meet(&a, &b).await;

    let other = tempfile::tempdir().unwrap();
    let [foreign, _, foreign_key] = Authority::new().write_member(other.path());
    for (nats, words) in [
        (
            member().authority(foreign),
            "not from an authority that this node trusts",
        ),
        (Nats::new(&url), "authorit"),
        (
            member().authority(&certificate),
            "node.pem cannot be used: it holds the certificate of a node",
        ),
        (member().authority("absent.pem"), "absent.pem: No such file"),
        (
            trusting().client_certificate(&certificate, foreign_key),
            "does not go with",
        ),
    ] {
        until_problem(&start(nats).await, words).await;
    }
    let plain = Broker::start("").await;
    let wary = start(Nats::new(plain.url()).authority(&ca)).await;
    until_problem(&wary, "does not offer it").await;
}

/// The broker of Debian 12 has no `handshake_first`, so a proxy ends TLS before it.
#[tokio::test]
#[ignore = "needs nats-server"]
async fn tls_can_come_first() {
    let folder = tempfile::tempdir().unwrap();
    let [ca, certificate, key] = Authority::new().write_member(folder.path());
    let broker = Broker::start("").await;
    let proxy = Relay::ending_tls(&certificate, &key, broker.address).await;
    let url = format!("tls://{}", proxy.address);
    let a = start(Nats::new(url).authority(ca).tls_first()).await;
    meet(&a, &start(Nats::new(broker.url())).await).await;
}
