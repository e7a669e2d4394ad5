//! What the server says when it cannot start.

use std::process::Command;

fn refusal(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

fn server() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_web-board"));
    command.env_remove("WRITE_KEY");
    command
}

#[test]
fn an_address_beyond_loopback_needs_a_key() {
    assert!(refusal(server().arg("--listen=0.0.0.0:0")).contains("choose a --write-key"));
}

#[cfg(unix)]
#[test]
fn a_missing_target_says_what_to_run() {
    // `echo` answers with its arguments, which name no folder of libraries.
    let toolchain = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink("/bin/echo", toolchain.path().join("rustc")).unwrap();
    let words = refusal(server().env("WASM_TOOLCHAIN", toolchain.path()));
    assert!(
        words.contains("rustup target add wasm32-unknown-unknown"),
        "{words}"
    );
}
