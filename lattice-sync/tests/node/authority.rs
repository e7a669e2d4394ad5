//! Certificates for tests.

use std::{
    fs,
    path::{Path, PathBuf},
};

use lattice_sync::transport::{Tcp, Tls};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

pub struct Authority(pub CertifiedIssuer<'static, KeyPair>);

impl Authority {
    pub fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params
            .distinguished_name
            .push(rcgen::DnType::CommonName, "authority");
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    /// The PEM of a certificate and of its key.
    pub fn issue(&self, host: &str, until_year: i32) -> [String; 2] {
        let key = KeyPair::generate().unwrap();
        let mut params = CertificateParams::new([host.into()]).unwrap();
        params.not_after = rcgen::date_time_ymd(until_year, 1, 1);
        [
            params.signed_by(&key, &self.0).unwrap().pem(),
            key.serialize_pem(),
        ]
    }

    pub fn trusting(&self, [certificate, key]: [String; 2]) -> Tcp {
        Tcp::tls(
            Tls::from_pem(
                self.0.pem().as_bytes(),
                certificate.as_bytes(),
                key.as_bytes(),
            )
            .unwrap(),
        )
    }

    pub fn member(&self) -> Tcp {
        self.trusting(self.issue("127.0.0.1", 4000))
    }

    /// Writes the files of this authority, and of a new certificate and its key. Returns their paths.
    pub fn write_member(&self, folder: &Path) -> [PathBuf; 3] {
        let [certificate, key] = self.issue("127.0.0.1", 4000);
        [
            ("ca.pem", self.0.pem()),
            ("node.pem", certificate),
            ("node.key", key),
        ]
        .map(|(name, pem)| {
            fs::write(folder.join(name), pem).unwrap();
            folder.join(name)
        })
    }
}
