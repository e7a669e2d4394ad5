use std::{
    io::{BufRead, BufReader, Write},
    net::SocketAddr,
    path::Path,
    process::{Child, ChildStdin, ChildStdout, Command, Stdio},
    sync::mpsc,
    thread,
    time::Duration,
};

pub const BOARD: &str = env!("CARGO_BIN_EXE_board");

/// A running board. Dropping it is `kill -9`.
pub struct Process {
    child: Child,
    news: mpsc::Receiver<String>,
}

/// Its stdin and stdout.
pub struct Console(ChildStdin, BufReader<ChildStdout>);

impl Process {
    pub fn start(store: &Path, peers: &[SocketAddr]) -> (Self, Console) {
        let mut command = Command::new(BOARD);
        command
            .arg("--store")
            .arg(store)
            .args(["--listen", "127.0.0.1:0"])
            .args(peers.iter().map(|peer| format!("--peer={peer}")));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let console = Console(
            child.stdin.take().unwrap(),
            BufReader::new(child.stdout.take().unwrap()),
        );
        let (stderr, (sender, news)) = (
            BufReader::new(child.stderr.take().unwrap()),
            mpsc::channel(),
        );
        thread::spawn(move || {
            stderr
                .lines()
                .map_while(Result::ok)
                .for_each(|line| drop(sender.send(line)))
        });
        (Self { child, news }, console)
    }

    /// The next line on stderr that holds `words`.
    pub fn hear(&self, words: &str) -> String {
        loop {
            let line = self
                .news
                .recv_timeout(Duration::from_secs(60))
                .unwrap_or_else(|_| panic!("never heard `{words}`"));
            assert!(!line.starts_with("error"), "{line}");
            if line.contains(words) {
                return line;
            }
        }
    }

    pub fn address(&self) -> SocketAddr {
        self.hear("listening on")
            .rsplit(' ')
            .next()
            .unwrap()
            .parse()
            .unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Console {
    /// The answer to a command, unless the board dies first.
    pub fn ask(&mut self, command: &str) -> Option<String> {
        writeln!(self.0, "{command}").ok()?;
        let mut answer = String::new();
        self.1.read_line(&mut answer).ok()?;
        answer.strip_suffix('\n').map(String::from)
    }
}
