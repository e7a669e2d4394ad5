use std::{
    io::Write,
    path::Path,
    process::{Command, Stdio},
};

use serde_json::{Value, json};

use crate::process::{BOARD, Process};

/// Returns whether it succeeded, its stdout and its stderr.
fn piped(command: &mut Command, input: &str) -> (bool, String, String) {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let input = input.to_owned();
    std::thread::spawn(move || stdin.write_all(input.as_bytes()));
    let output = child.wait_with_output().unwrap();
    (
        output.status.success(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

fn exported(store: &Path) -> Value {
    serde_json::from_str(&piped(Command::new(BOARD).arg("--store").arg(store), "export").1).unwrap()
}

#[test]
fn a_piped_script_edits_a_board_that_survives_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let store = folder.path().join("board.redb");
    let script = "\u{feff}add Paint Bo's shed\r\nadd Other\r\n\r\n# a note\r\nTAG shed #red\r\ntag shed blue\r\nuntag shed blue\r\n\
                  vote SHED\r\nmove shed Doing\r\nretitle shed Paint the shed\r\nvote nothing\r\ndelete other\r\nquit\r\nadd Late";
    let (succeeded, _, errors) = piped(Command::new(BOARD).arg("--store").arg(&store), script);
    assert!(
        !succeeded && errors.starts_with("error: line 11: no card has `nothing`"),
        "{errors}"
    );
    let cards = exported(&store);
    assert_eq!(
        cards,
        json!([{ "id": cards[0]["id"], "title": "Paint the shed", "column": "doing", "tags": ["red"], "votes": 1 }])
    );
}

/// The file and the answers are those of the first release. Never regenerate them.
#[test]
fn a_board_of_the_first_release_opens_and_reads_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let store = folder.path().join("board.redb");
    let file = lz4_flex::decompress_size_prepended(include_bytes!("first.redb.lz4")).unwrap();
    std::fs::write(&store, file).unwrap();
    let script = "list\nexport\nvote rye\ndelete shed\nlist";
    let (_, answers, errors) = piped(Command::new(BOARD).arg("--store").arg(&store), script);
    assert_eq!(answers, include_str!("first.txt"), "{errors}");
}

#[test]
fn edits_made_offline_arrive_and_are_shown() {
    let folder = tempfile::tempdir().unwrap();
    let [at_ann, at_bo] = ["ann", "bo"].map(|name| folder.path().join(name));
    assert!(
        piped(
            Command::new(BOARD).arg("--store").arg(&at_bo),
            "add Offline"
        )
        .0
    );
    let (ann, mut console) = Process::start(&at_ann, &[]);
    let (bo, _open) = Process::start(&at_bo, &[ann.address()]);
    ann.hear("Offline");
    console.ask("delete offline").unwrap();
    assert!(bo.hear("deleted").contains("Offline"));
}

/// A limit on the size of files stands in for a full disk.
#[cfg(unix)]
#[test]
fn a_full_disk_is_reported_and_loses_nothing_that_was_confirmed() {
    let folder = tempfile::tempdir().unwrap();
    let store = folder.path().join("board.redb");
    let script: String = (0..12)
        .map(|card| format!("add {card} {}\n", "x".repeat(60_000)))
        .collect();
    let mut limited = Command::new("sh");
    limited
        .args([
            "-c",
            "trap '' XFSZ; ulimit -f 1200; exec \"$0\" --store \"$1\"",
            BOARD,
        ])
        .arg(&store);
    let (succeeded, confirmed, errors) = piped(&mut limited, &script);
    assert!(
        !succeeded
            && errors.contains("the edit is not saved yet: the store")
            && errors.contains("cannot be read or written"),
        "{errors}"
    );
    assert!((1..12).contains(&confirmed.lines().count()));
    assert_eq!(
        exported(&store).as_array().unwrap().len(),
        confirmed.lines().count()
    );
}
