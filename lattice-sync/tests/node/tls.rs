use lattice_core::prelude::*;
use lattice_sync::transport::{Tcp, Tls, TlsError};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

use crate::support::{builder, connected, dialling, listening, soon, until_problem};

struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params
            .distinguished_name
            .push(rcgen::DnType::CommonName, "authority");
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    /// The PEM of a certificate and of its key.
    fn issue(&self, host: &str, until_year: i32) -> [String; 2] {
        let (key, mut params) = (
            KeyPair::generate().unwrap(),
            CertificateParams::new([host.into()]).unwrap(),
        );
        params.not_after = rcgen::date_time_ymd(until_year, 1, 1);
        [
            params.signed_by(&key, &self.0).unwrap().pem(),
            key.serialize_pem(),
        ]
    }

    fn trusting(&self, [certificate, key]: [String; 2]) -> Tcp {
        Tcp::tls(
            Tls::from_pem(
                self.0.pem().as_bytes(),
                certificate.as_bytes(),
                key.as_bytes(),
            )
            .unwrap(),
        )
    }

    fn member(&self) -> Tcp {
        self.trusting(self.issue("127.0.0.1", 4000))
    }
}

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
    let (ours, theirs) = (Authority::new(), Authority::new());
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
            "alert",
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
    let (authority, folder) = (Authority::new(), tempfile::tempdir().unwrap());
    let ([certificate, key], [_, other_key]) =
        (authority.issue("a", 4000), authority.issue("b", 4000));
    for (name, pem) in [
        ("ca", authority.0.pem()),
        ("cert", certificate),
        ("key", key),
        ("other", other_key),
    ] {
        std::fs::write(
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
