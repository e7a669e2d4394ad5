//! Text libraries on recorded keystrokes, with one encoded update for each.

mod editors;
mod paste;

use std::{
    cell::OnceCell,
    path::Path,
    rc::Rc,
    time::{Duration, Instant},
};

use editors::{Automerge, DiamondTypes, Editor, Loro, Ours, Yrs};
use lattice_core::{ReplicaId, Text};
pub use paste::paste_case;
use traces::{Patch, Trace};

use crate::{
    data::IDS,
    race::{Case, heap_each, nanos_each},
};

/// Each trace, and what its cases' names end in.
const TRACES: [(&str, &str); 2] = [("automerge-paper", ""), ("seph-blog1", "-seph-blog1")];

/// A library that takes longer for one round runs only one. Receiving stops after as long.
const PATIENCE: Duration = Duration::from_secs(10);

/// A patch, also in bytes for the libraries that count those.
pub struct Keystroke {
    patch: Patch,
    byte_at: usize,
    bytes_removed: usize,
}

struct Session {
    keystrokes: Vec<Keystroke>,
    end: String,
}

impl Session {
    fn read(path: &Path) -> Result<Self, String> {
        let trace = Trace::read(path).map_err(|error| format!("{error:#}"))?;
        let mut text = Text::new();
        let keystrokes = trace.patches().map(|patch| {
            let byte_at = text.char_to_utf8(patch.at);
            let bytes_removed = text.char_to_utf8(patch.at + patch.removed) - byte_at;
            text.splice(ReplicaId::new(1), patch.at, patch.removed, &patch.inserted);
            Keystroke {
                patch,
                byte_at,
                bytes_removed,
            }
        });
        Ok(Self {
            keystrokes: keystrokes.collect(),
            end: trace.end_content,
        })
    }
}

/// What one library sends and saves.
struct Output {
    updates: Vec<Vec<u8>>,
    state_bytes: usize,
}

/// One library on one trace.
struct Entrant {
    session: Rc<Session>,
    output: OnceCell<Output>,
}

impl Entrant {
    fn edit<E: Editor>(&self) -> f64 {
        let mut editor = E::new(IDS[0]);
        let mut updates = Vec::with_capacity(self.session.keystrokes.len());
        let nanos = nanos_each(&self.session.keystrokes, |key| {
            updates.push(editor.edit(key))
        });
        assert!(editor.text() == self.session.end);
        self.output.get_or_init(|| Output {
            updates,
            state_bytes: editor.save().len(),
        });
        nanos
    }

    fn output<E: Editor>(&self) -> &Output {
        if self.output.get().is_none() {
            self.edit::<E>();
        }
        self.output.get().unwrap()
    }

    /// Stopping early favours a library, since its text is shorter then.
    fn receive<E: Editor>(&self) -> f64 {
        let updates = &self.output::<E>().updates;
        let mut editor = E::new(IDS[1]);
        let mut received = 0;
        let start = Instant::now();
        for batch in updates
            .chunks(1000)
            .take_while(|_| start.elapsed() < PATIENCE)
        {
            batch.iter().for_each(|update| editor.receive(update));
            received += batch.len();
        }
        let nanos = start.elapsed().as_nanos() as f64 / received as f64;
        assert!(received < updates.len() || editor.text() == self.session.end);
        nanos
    }

    fn update_bytes<E: Editor>(&self) -> f64 {
        let updates = &self.output::<E>().updates;
        updates.iter().map(Vec::len).sum::<usize>() as f64 / updates.len() as f64
    }

    fn state_bytes<E: Editor>(&self) -> f64 {
        self.output::<E>().state_bytes as f64
    }

    fn heap<E: Editor>(&self) -> f64 {
        let updates = &self.output::<E>().updates;
        heap_each(1, || {
            let mut editor = E::new(IDS[1]);
            editor.receive_all(updates);
            assert!(editor.text() == self.session.end);
            editor
        })
    }
}

/// The cases of one trace, in the order of [`enter`]'s measures.
const MEASURES: [(&str, &str); 5] = [
    ("text-edit-encoded", "ns"),
    ("text-remote-encoded", "ns"),
    ("text-edit-bytes", "B"),
    ("text-state-bytes", "B"),
    ("text-heap", "B"),
];

fn enter<E: Editor>(cases: [Case; 5], library: &'static str, session: &Rc<Session>) -> [Case; 5] {
    let entrant = Rc::new(Entrant {
        session: Rc::clone(session),
        output: OnceCell::new(),
    });
    let measures: [fn(&Entrant) -> f64; 5] = [
        Entrant::edit::<E>,
        Entrant::receive::<E>,
        Entrant::update_bytes::<E>,
        Entrant::state_bytes::<E>,
        Entrant::heap::<E>,
    ];
    let mut measures = measures.into_iter();
    cases.map(|case| {
        let entrant = Rc::clone(&entrant);
        let measure = measures.next().unwrap();
        case.with(library, once_if_slow(move || measure(&entrant)))
    })
}

fn once_if_slow(mut sample: impl FnMut() -> f64) -> impl FnMut() -> f64 {
    let mut slow_result = None;
    move || {
        let start = Instant::now();
        let result = slow_result.unwrap_or_else(&mut sample);
        if start.elapsed() >= PATIENCE {
            slow_result = Some(result);
        }
        result
    }
}

pub fn cases(folder: &Path) -> Result<Vec<Case>, String> {
    let mut all = Vec::new();
    for (trace, suffix) in TRACES {
        let session = Rc::new(Session::read(&folder.join(format!("{trace}.json.gz")))?);
        let cases = MEASURES.map(|(name, unit)| Case::new(format!("{name}{suffix}"), unit));
        let cases = enter::<Ours>(cases, "ours", &session);
        let cases = enter::<DiamondTypes>(cases, "diamond-types", &session);
        let cases = enter::<Yrs>(cases, "yrs", &session);
        let cases = enter::<Loro>(cases, "loro", &session);
        all.extend(enter::<Automerge>(cases, "automerge", &session));
    }
    Ok(all)
}
