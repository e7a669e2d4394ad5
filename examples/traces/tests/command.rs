//! The command on small traces of our own.

use std::{fs, process::Command};

/// Whether the command accepts `json`, and what it prints.
fn replay(json: &str) -> (bool, String) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("trace.json"), json).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_traces"))
        .arg(folder.path())
        .output()
        .unwrap();
    let printed = [output.stdout, output.stderr].concat();
    (output.status.success(), String::from_utf8(printed).unwrap())
}

#[test]
fn replays_one_writer_and_two() {
    let one = r#"{"startContent": "né", "endContent": "🦀 née",
        "txns": [{"patches": [[2, 0, "e!"], [0, 0, "🦀 ", "noon"]]}, {"patches": [[5, 1, ""]]}]}"#;
    let two = r#"{"endContent": "<b>", "txns": [
        {"agent": 0, "parents": [], "patches": [[0, 0, "ab"]]},
        {"agent": 0, "parents": [0], "patches": [[0, 1, "<"]]},
        {"agent": 1, "parents": [0], "patches": [[2, 0, "c"]]},
        {"agent": 1, "parents": [1, 2], "patches": [[2, 1, ">"]]}]}"#;
    for trace in [one, two] {
        let (is_ok, printed) = replay(trace);
        assert!(is_ok && printed.contains("4 edits"), "{printed}");
    }
}

#[test]
fn says_what_is_wrong_with_a_trace() {
    let cases = [
        (
            r#"{"patches": [[0, 0, "ax"]]}"#,
            "differs from `endContent` at character 1",
        ),
        (
            r#"{"patches": [[1, 0, "ab"]]}"#,
            "transaction 0 edits beyond the end",
        ),
        (
            r#"{"parents": [0], "patches": []}"#,
            "a parent that does not come before",
        ),
        (r#"{"patches": [[0, 0]]}"#, "cannot read the trace"),
    ];
    for (transaction, message) in cases {
        let (is_ok, printed) = replay(&format!(
            r#"{{"endContent": "ab", "txns": [{transaction}]}}"#
        ));
        assert!(!is_ok && printed.contains(message), "{printed}");
    }
}
