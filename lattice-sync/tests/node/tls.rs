use std::{fs, time::Duration};

use lattice_core::prelude::*;
use lattice_sync::transport::{Tcp, Tls, TlsError};

use crate::{
    authority::Authority,
    relay::Relay,
    support::{builder, connected, dialling, listening, soon, until, until_problem},
};

#[tokio::test]
async fn members_of_one_authority_sync() {
    let authority = Authority::new();
    let (a, address) = listening::<GCounter>(builder(), authority.member()).await;
    let b = dialling::<GCounter>(builder(), authority.member(), address).await;
    a.inc();
    soon(a.engine().replicated()).await.unwrap();
    assert_eq!(b.state().value(), 1);
}

#[tokio::test]
async fn a_peer_without_a_trusted_certificate_reads_and_writes_nothing() {
    let ours = Authority::new();
    let theirs = Authority::new();
    let foreign = || ours.trusting(theirs.issue("127.0.0.1", 4000));
    for (listener, dialler, listener_says, dialler_says) in [
        (
            ours.member(),
            foreign(),
            "invalid peer certificate",
            "alert",
        ),
        (
            foreign(),
            ours.member(),
            "alert",
            "invalid peer certificate",
        ),
        (
            ours.member(),
            ours.trusting(ours.issue("127.0.0.1", 2000)),
            "expired",
            "on this node, the certificate has expired",
        ),
        (
            ours.trusting(ours.issue("localhost", 4000)),
            ours.member(),
            "alert",
            "not valid for name",
        ),
        (
            ours.member(),
            Tcp::loopback(),
            "corrupt message",
            "the peer uses TLS",
        ),
        (
            Tcp::loopback(),
            ours.member(),
            "the peer uses TLS",
            "corrupt message",
        ),
    ] {
        let (a, address) = listening::<GCounter>(builder(), listener).await;
        a.inc();
        let b = dialling::<GCounter>(builder(), dialler, address).await;
        b.inc();
        until_problem(&a, listener_says).await;
        until_problem(&b, dialler_says).await;
        assert_eq!(
            (
                a.state().value(),
                b.state().value(),
                connected(&a).await,
                connected(&b).await
            ),
            (1, 1, 0, 0)
        );
    }
}

#[test]
fn files_are_read_as_editors_save_them_and_wrong_ones_are_named() {
    let authority = Authority::new();
    let folder = tempfile::tempdir().unwrap();
    let ([certificate, key], [_, other_key]) =
        (authority.issue("a", 4000), authority.issue("b", 4000));
    for (name, pem) in [
        ("ca", authority.0.pem()),
        ("cert", certificate),
        ("key", key),
        ("other", other_key),
    ] {
        fs::write(
            folder.path().join(name),
            format!("\u{feff}{}", pem.replace('\n', " \r\n  ")),
        )
        .unwrap();
    }
    let load = |names: [&str; 3]| {
        let [authority, certificate, key] = names.map(|name| folder.path().join(name));
        Tls::from_pem_files(authority, certificate, key)
    };
    load(["ca", "cert", "key"]).unwrap();
    assert!(matches!(
        load(["ca", "cert", "absent"]),
        Err(TlsError::Read { .. })
    ));
    assert!(
        load(["ca", "key", "cert"])
            .unwrap_err()
            .to_string()
            .contains("key cannot be used: it holds no PEM certificate")
    );
    assert!(
        load(["ca", "cert", "other"])
            .unwrap_err()
            .to_string()
            .contains("other cannot be used: it does not go with")
    );
}

#[test]
fn the_file_at_fault_is_named_with_the_cause() {
    let authority = Authority::new();
    let ca = authority.0.pem();
    let [certificate, key] = authority.issue("a", 4000);
    let [expired, _] = authority.issue("a", 2000);
    let stranger = rcgen::generate_simple_self_signed(["a".into()]).unwrap();
    let pin = stranger.cert.pem();
    let load =
        |pems: [&str; 3]| Tls::from_pem(pems[0].as_bytes(), pems[1].as_bytes(), pems[2].as_bytes());
    let without_a_line = |pem: &str| {
        let lines = pem.lines().enumerate().filter(|(number, _)| *number != 2);
        String::from_iter(lines.flat_map(|(_, line)| [line, "\n"]))
    };
    let no_authority = "the authority cannot be used: it holds the certificate of a node";
    let damaged = "the certificate cannot be used: its certificate 1 is damaged";
    for (pems, words) in [
        ([&*ca, &without_a_line(&certificate), &key], damaged),
        ([&ca, &certificate[..200], &key], damaged),
        (
            [&ca, &(certificate.clone() + &without_a_line(&ca)), &key],
            "certificate 2 is damaged",
        ),
        ([&ca, &(ca.clone() + &certificate), &key], "must come first"),
        (
            [&ca, &certificate, &without_a_line(&key)],
            "the key cannot be used: it is damaged",
        ),
        (
            [&without_a_line(&ca), &certificate, &key],
            "the authority cannot be used: its certificate 1",
        ),
        ([&certificate, &certificate, &key], no_authority),
        ([&expired, &certificate, &key], no_authority),
        ([&pin, &certificate, &key], no_authority),
    ] {
        let error = load(pems).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    load([&(certificate.clone() + &ca), &certificate, &key]).unwrap();
    load([&pin, &pin, &stranger.signing_key.serialize_pem()]).unwrap();
}

#[tokio::test]
async fn the_next_connection_uses_renewed_files() {
    let folder = tempfile::tempdir().unwrap();
    let [ca, certificate, key] = Authority::new().write_member(folder.path());
    let from_files = || Tcp::tls(Tls::from_pem_files(&ca, &certificate, &key).unwrap());
    let (server, address) = listening::<GCounter>(builder(), from_files()).await;
    let old_client = from_files();

    // Half a renewal leaves the old files in use.
    let renewed = Authority::new();
    fs::write(&key, &renewed.issue("127.0.0.1", 4000)[1]).unwrap();
    let relay = Relay::new(Duration::from_secs(1), move |_| address).await;
    let client = dialling::<GCounter>(builder(), old_client, relay.address).await;
    soon(client.engine().replicated()).await.unwrap();
    until_problem(&server, "node.key cannot be used").await;

    // The server takes a newcomer of the new authority, and then the client comes back to it.
    renewed.write_member(folder.path());
    let newcomer = dialling::<GCounter>(builder(), renewed.member(), address).await;
    let connections = relay.accepted();
    until(async || relay.accepted() > connections).await;
    newcomer.inc();
    until(async || client.state().value() == 1).await;
}
