//! The program, run on files.

use std::{fs, path::Path, process::Command};

const SCRIPT: &str = r#"{"type":"ormap/awset","replicas":2,"steps":[{"at":0,"op":["update","k",["add",1]]},{"at":1,"deliver":0},{"at":1,"op":["remove","k"]},{"at":0,"merge":1}]}"#;
const RESULT: &str = "[[{\"k\":[1]},1,1],[{\"k\":[1]},1,1],[{},1,1],[{},1,1]]\n";

fn replay(name: &str, text: &str) -> Result<String, String> {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::write(&path, text).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_replay"))
        .arg(path)
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() {
        Ok(text(output.stdout))
    } else {
        Err(text(output.stderr))
    }
}

#[test]
fn prints_a_line_for_each_script_however_the_file_was_saved() {
    assert_eq!(
        replay("good.jsonl", &format!("\u{feff}{SCRIPT}\r\n\r\n{SCRIPT}")),
        Ok(RESULT.repeat(2))
    );
}

#[test]
fn a_malformed_script_is_reported_with_its_line() {
    for (from, to, cause) in [
        ("}]}", "}]", "EOF while parsing"),
        ("ormap/awset", "list", "unknown type `list`"),
        (
            "\"deliver\":0",
            "\"deliver\":1",
            "step 1: step 1 is not an earlier `op`",
        ),
        (
            "\"merge\":1",
            "\"merge\":2",
            "step 3: there is no replica 2",
        ),
        ("\"merge\":1", "\"merge\":1,\"deliver\":0", "exactly one of"),
        ("\"add\"", "\"pop\"", "no operation [\"pop\",1]"),
    ] {
        let error = replay(
            "bad.jsonl",
            &format!("{SCRIPT}\n\n{}\n", SCRIPT.replace(from, to)),
        )
        .unwrap_err();
        assert!(
            error.contains("line 3: ") && error.contains(cause),
            "{error}"
        );
    }
}
