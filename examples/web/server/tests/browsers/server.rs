use std::{
    io::{BufRead, BufReader},
    net::SocketAddr,
    process::{Child, Command, Stdio},
    sync::{Mutex, PoisonError},
};

use tempfile::TempDir;

/// The real program, on loopback, with a store in a temporary folder.
pub struct Server {
    pub address: SocketAddr,
    process: Child,
    options: Vec<String>,
    _folder: TempDir,
}

impl Server {
    pub fn start(options: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        let store = format!("--store={}", folder.path().join("boards.redb").display());
        let options: Vec<_> = options
            .iter()
            .copied()
            .map(String::from)
            .chain([store])
            .collect();
        let (process, address) = launch("127.0.0.1:0", &options);
        Self {
            address,
            process,
            options,
            _folder: folder,
        }
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }

    /// Ctrl-C.
    pub fn stop(&mut self) {
        Command::new("sh")
            .arg("-c")
            .arg(format!("kill -INT {}", self.process.id()))
            .status()
            .unwrap();
        assert!(self.process.wait().unwrap().success());
    }

    /// Makes every write to a file fail beyond this many bytes.
    #[cfg(target_os = "linux")]
    pub fn limit_files(&self, bytes: &str) {
        let status = Command::new("prlimit")
            .arg(format!("--pid={}", self.process.id()))
            .arg(format!("--fsize={bytes}:"))
            .status();
        assert!(status.unwrap().success());
    }

    /// Starts again, on the same port and store.
    pub fn restart(&mut self) {
        (self.process, _) = launch(&self.address.to_string(), &self.options);
    }
}

fn launch(listen: &str, options: &[String]) -> (Child, SocketAddr) {
    // Each start builds the page, and they share its files.
    static BUILDING: Mutex<()> = Mutex::new(());
    let _turn = BUILDING.lock().unwrap_or_else(PoisonError::into_inner);

    // Unless that signal is ignored, a write beyond `limit_files` kills the server.
    let mut process = Command::new("sh")
        .args(["-c", r#"trap '' XFSZ; exec "$0" "$@""#])
        .arg(env!("CARGO_BIN_EXE_web-board"))
        .args(["--listen", listen])
        .args(options)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut line = String::new();
    BufReader::new(process.stdout.as_mut().unwrap())
        .read_line(&mut line)
        .unwrap();
    let (_, address) = line
        .trim()
        .split_once("http://")
        .expect("the server did not start");
    (process, address.parse().unwrap())
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
