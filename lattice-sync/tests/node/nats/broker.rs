//! A real `nats-server`, on loopback.

use std::{
    fs,
    net::SocketAddr,
    process::{Child, Command, Stdio},
};

use tempfile::TempDir;

use crate::support::until;

pub struct Broker {
    process: Child,
    pub address: SocketAddr,
    folder: TempDir,
}

fn write_settings(folder: &TempDir, port: i32, settings: &str) {
    let settings = format!("host: 127.0.0.1\nport: {port}\n{settings}\n");
    fs::write(folder.path().join("nats.conf"), settings).unwrap();
}

impl Broker {
    pub async fn start(settings: &str) -> Self {
        // That is any free port.
        Self::start_at(-1, settings).await
    }

    async fn start_at(port: i32, settings: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        write_settings(&folder, port, settings);
        let process = Command::new("nats-server")
            .args(["--config", "nats.conf", "--ports_file_dir", "."])
            .current_dir(&folder)
            .stderr(Stdio::null())
            .spawn()
            .expect("nats-server must be on the PATH");
        let ports = (folder.path()).join(format!("nats-server_{}.ports", process.id()));
        let mut broker = Self {
            process,
            address: ([127, 0, 0, 1], 0).into(),
            folder,
        };
        let address = || {
            let ports: serde_json::Value = serde_json::from_slice(&fs::read(&ports).ok()?).ok()?;
            ports["nats"][0].as_str()?.split_once("://")?.1.parse().ok()
        };
        until(async || address().is_some()).await;
        broker.address = address().unwrap();
        broker
    }

    pub fn url(&self) -> String {
        format!("nats://{}", self.address)
    }

    pub fn kill(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }

    pub async fn restart(&mut self, settings: &str) {
        self.kill();
        *self = Self::start_at(self.address.port().into(), settings).await;
    }

    /// Changes the settings, and keeps the connections.
    pub fn reload(&self, settings: &str) {
        write_settings(&self.folder, -1, settings);
        let signal = format!("reload={}", self.process.id());
        let status = Command::new("nats-server")
            .args(["--signal", &signal])
            .status();
        assert!(status.unwrap().success());
    }
}

impl Drop for Broker {
    fn drop(&mut self) {
        self.kill();
    }
}
