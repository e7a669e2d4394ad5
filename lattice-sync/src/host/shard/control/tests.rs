use super::*;

fn samples() -> Vec<Control<'static>> {
    let listed = |name: &str, fingerprint| Listed {
        name: name.into(),
        fingerprint,
    };
    let list = vec![
        listed("a/é", Some([7; 10])),
        listed("a/è", None),
        listed("a/0f1e2d3c-4b5a-6978-8796-a5b4c3d2e1f0", None),
        listed("", None),
    ];
    vec![
        Control::Document {
            name: "a",
            frame: &[1, 2],
        },
        Control::Greet(Greeting {
            epoch: 300,
            token: Some("t"),
        }),
        Control::Greeted {
            epoch: 300,
            greeting: Greeting {
                epoch: 5,
                token: Some("u"),
            },
        },
        Control::Ask {
            number: 1,
            wanted: list.clone(),
        },
        Control::Answer {
            number: 1,
            verdicts: Verdict::ALL[..9].into(),
        },
        Control::Notice {
            number: 2,
            verdict: Verdict::Closed,
            names: list.clone(),
        },
        Control::Confirm {
            number: 3,
            names: list,
        },
    ]
}

/// Repos of later releases must understand these bytes, so never make them again.
#[test]
fn the_committed_frames_are_written_and_read() {
    let committed = include_str!("../../../../tests/fixtures/repo-frames-2.txt").lines();
    assert_eq!(committed.clone().count(), samples().len());
    for (sample, line) in samples().into_iter().zip(committed) {
        let bytes = sample.encode();
        assert_eq!(hex(&bytes), line);
        assert_eq!(Control::decode(&bytes), Ok(sample));
    }
}

/// What format 3 adds. Never make these again either.
#[test]
fn the_committed_additions_of_format_3_are_written_and_read() {
    use crate::wire::{Hello, Message};

    let hello = Message::Hello(Hello {
        incarnation: 1,
        previous: None,
        writer: lattice_core::ReplicaId::new(2),
        position: 3,
        max_frame: 256,
        max_group: 4,
        is_stranger: true,
        confirms: true,
    });
    let notice = Control::Notice {
        number: 5,
        verdict: Verdict::NoStore,
        names: Vec::new(),
    };
    let written = [hello.encode(Format::Two), notice.encode()];
    let committed = include_str!("../../../../tests/fixtures/additions-3.txt").lines();
    assert!(committed.eq(written.iter().map(|bytes| hex(bytes))));
    assert_eq!(Message::decode(&written[0], Format::Two).unwrap().0, hello);
    assert_eq!(Control::decode(&written[1]), Ok(notice));
}

fn hex(bytes: &[u8]) -> String {
    String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")))
}

#[test]
fn damage_behind_the_checksum_never_panics() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for sample in (0..2000).flat_map(|_| samples()) {
        let mut frame = sample.encode();
        frame.truncate(frame.len() - 4);
        let at = rng.usize(..frame.len());
        frame.splice(at..=at, vec![rng.u8(..); rng.usize(..12)]);
        frame.extend(crc32fast::hash(&frame).to_le_bytes());
        refused += usize::from(Control::decode(&frame).is_err());
    }
    assert!(refused > 1000);
}

#[test]
fn a_full_list_of_the_longest_names_fits_a_frame() {
    let names =
        Vec::from_iter(('!'..='~').map(|letter| Name::from(letter.to_string().repeat(128))));
    let listed = |name: &Name| Listed {
        name: name.clone(),
        fingerprint: Some([0; 10]),
    };
    let wanted = names[..fitting(names.iter())].iter().map(listed).collect();
    assert!(
        Control::Ask {
            number: u64::MAX,
            wanted
        }
        .encode()
        .len()
            <= MAX_CONTROL_BYTES
    );
}
