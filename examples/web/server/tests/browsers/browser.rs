//! A headless Chromium with a profile of its own, driven through WebDriver.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{Ipv4Addr, TcpStream},
    process::{Child, Command, Stdio},
    thread,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::PATIENCE;

/// WebDriver's codes for keys that type nothing.
pub const ENTER: &str = "\u{e007}";
pub const BACKSPACE: &str = "\u{e003}";
pub const LEFT: &str = "\u{e012}";
pub const UP: &str = "\u{e013}";
pub const RIGHT: &str = "\u{e014}";
pub const DOWN: &str = "\u{e015}";

const FLAGS: [&str; 8] = [
    "--headless",
    "--window-size=1100,760",
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
];

pub struct Browser {
    driver: Child,
    port: u16,
    session: String,
    _profile: TempDir,
}

impl Browser {
    pub fn start() -> Self {
        let mut driver = (Command::new("chromedriver")
            .arg("--port=0")
            .stdout(Stdio::piped()))
        .spawn()
        .expect("these tests need `chromedriver`; Debian has it in `chromium-driver`");
        let mut output = BufReader::new(driver.stdout.take().unwrap())
            .lines()
            .map_while(Result::ok);
        let port_in = |line: String| {
            line.split_once("successfully on port ")?
                .1
                .trim_end_matches('.')
                .parse()
                .ok()
        };
        let port = output
            .find_map(port_in)
            .expect("chromedriver did not start");
        thread::spawn(move || output.for_each(drop));

        let profile = TempDir::new().unwrap();
        let mut flags = FLAGS.map(String::from).to_vec();
        flags.push(format!("--user-data-dir={}", profile.path().display()));
        // Chromium's sandbox refuses to run as root.
        flags.extend(is_root(&profile).then(|| "--no-sandbox".into()));
        let mut browser = Self {
            driver,
            port,
            session: String::new(),
            _profile: profile,
        };
        let options = json!({ "goog:chromeOptions": { "args": flags } });
        let session = browser.request(
            "POST",
            "/session",
            &json!({ "capabilities": { "alwaysMatch": options } }),
        );
        browser.session = format!(
            "/session/{}",
            session.unwrap()["sessionId"].as_str().unwrap()
        );
        browser
    }

    fn request(
        &self,
        method: &str,
        path: &str,
        body: &Value,
    ) -> Result<Value, Box<dyn std::error::Error>> {
        let body = if body.is_null() {
            String::new()
        } else {
            body.to_string()
        };
        let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port))?;
        stream.set_read_timeout(Some(PATIENCE))?;
        let session = &self.session;
        let length = body.len();
        let head = format!(
            "{method} {session}{path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}"
        );
        stream.write_all(format!("{head}\r\n\r\n{body}").as_bytes())?;

        let mut response = BufReader::new(stream);
        let headers = response
            .by_ref()
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty());
        let length = headers.filter_map(|line| {
            line.to_lowercase()
                .strip_prefix("content-length:")?
                .trim()
                .parse()
                .ok()
        });
        let length = length.last().ok_or("chromedriver did not answer")?;
        let value = serde_json::from_reader::<_, Value>(response.take(length))?["value"].take();
        match value.get("error") {
            Some(_) => Err(value["message"].to_string().into()),
            None => Ok(value),
        }
    }

    /// Any WebDriver command that is a POST, such as `/refresh` or `/window/new`.
    #[track_caller]
    pub fn command(&self, path: &str, body: Value) -> Value {
        self.request("POST", path, &body).unwrap()
    }

    /// A command of Chromium's own protocol.
    #[track_caller]
    pub fn devtools(&self, command: &str, params: Value) -> Value {
        self.command(
            "/goog/cdp/execute",
            json!({ "cmd": command, "params": params }),
        )
    }

    /// Runs the body of a function in the page. It sees `arguments`, and a promise that it returns is awaited.
    #[track_caller]
    pub fn run(&self, script: &str, arguments: Value) -> Value {
        self.command(
            "/execute/sync",
            json!({ "script": script, "args": arguments }),
        )
    }

    /// Runs the body of an async function in the page.
    #[track_caller]
    pub fn eval(&self, script: &str) -> Value {
        self.run(&format!("return (async () => {{ {script} }})()"), json!([]))
    }

    /// Presses each key in turn, wherever the focus is.
    pub fn press(&self, keys: &str) {
        let strokes = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key })));
        self.act("key", strokes.collect());
    }

    /// Performs the actions of a device, which is `key` or `pointer`.
    pub fn act(&self, device: &str, actions: Value) {
        self.command(
            "/actions",
            json!({ "actions": [{ "type": device, "id": device, "actions": actions }] }),
        );
    }

    pub fn screenshot(&self) -> Vec<u8> {
        let encoded = self.request("GET", "/screenshot", &Value::Null).unwrap();
        BASE64_STANDARD.decode(encoded.as_str().unwrap()).unwrap()
    }
}

#[cfg(unix)]
fn is_root(own_folder: &TempDir) -> bool {
    use std::os::unix::fs::MetadataExt;
    own_folder
        .path()
        .metadata()
        .is_ok_and(|folder| folder.uid() == 0)
}

#[cfg(not(unix))]
fn is_root(_: &TempDir) -> bool {
    false
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Ending the session closes Chromium.
        let _ = self.request("DELETE", "", &Value::Null);
        let _ = self.driver.kill();
        let _ = self.driver.wait();
    }
}
