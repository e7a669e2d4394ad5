//! The board as a user sees and handles it.

use std::net::SocketAddr;

use serde_json::{Value, json};

use crate::{
    browser::{Browser, ENTER},
    eventually,
};

/// Finds the part `arguments[1]` of the card whose title holds `arguments[0]`.
const PART: &str = "const part = [...document.querySelectorAll('.card')]
    .find((card) => card.querySelector('.title').value.includes(arguments[0]))?.querySelector(arguments[1]);";

impl Browser {
    /// A new browser that shows the board at `path`, and has heard from the server.
    pub fn visiting(server: SocketAddr, path: &str) -> Self {
        let browser = Self::start();
        browser.visit(server, path);
        browser
    }

    pub fn visit(&self, server: SocketAddr, path: &str) {
        self.command(
            "/url",
            json!({ "url": format!("http://{server}/b/{path}") }),
        );
        let is_settled = |status: &String| status == "Saved" || status.starts_with("Read only");
        eventually(
            || Some(self.status()).filter(|status| !is_settled(status)),
            None,
        );
    }

    pub fn status(&self) -> String {
        let words = self.run(
            "return document.getElementById('status').textContent",
            json!([]),
        );
        words.as_str().unwrap().into()
    }

    /// The titles in each of the three columns.
    pub fn titles(&self) -> Value {
        let script = "return [...document.querySelectorAll('section')]
            .map((column) => [...column.querySelectorAll('.title')].map((title) => title.value))";
        self.run(script, json!([]))
    }

    pub fn people(&self) -> usize {
        let count = self.run(
            "return document.querySelectorAll('#people li').length",
            json!([]),
        );
        count.as_u64().unwrap() as usize
    }

    /// Evaluates `expression`, in which `part` is that element of the card, if there is one.
    pub fn with_part(&self, title: &str, part: &str, expression: &str) -> Value {
        self.run(&format!("{PART} return {expression}"), json!([title, part]))
    }

    pub fn description(&self, title: &str) -> Value {
        self.with_part(title, ".description", "part?.value")
    }

    pub fn votes(&self, title: &str) -> Value {
        self.with_part(title, ".vote span", "part?.textContent")
    }

    pub fn add(&self, column: &str, title: &str) {
        self.run(
            "document.querySelector(arguments[0]).focus()",
            json!([format!("#{column} input")]),
        );
        self.insert(title);
        self.press(ENTER);
    }

    /// Enters `text` at once, as a paste or an emoji picker does. It also ends a composition.
    pub fn insert(&self, text: &str) {
        self.devtools("Input.insertText", json!({ "text": text }));
    }

    /// Shows `text` as the unfinished word of an input method.
    pub fn compose(&self, text: &str) {
        let end = text.encode_utf16().count();
        self.devtools(
            "Input.imeSetComposition",
            json!({ "text": text, "selectionStart": end, "selectionEnd": end }),
        );
    }

    /// Focuses a text of a card, and selects from `start` to `end`, in UTF-16 units.
    pub fn select(&self, title: &str, part: &str, start: usize, end: usize) {
        self.with_part(
            title,
            part,
            &format!("part.focus(), part.setSelectionRange({start}, {end})"),
        );
    }

    pub fn selection(&self) -> Value {
        self.run(
            "return [document.activeElement.selectionStart, document.activeElement.selectionEnd]",
            json!([]),
        )
    }

    pub fn click(&self, title: &str, part: &str) {
        let element = self.with_part(title, part, "part");
        self.drag(&element, &element, 0);
    }

    /// Presses on one element, and lets go `offset` pixels below the middle of another.
    pub fn drag(&self, from: &Value, to: &Value, offset: i32) {
        let actions = json!([
            { "type": "pointerMove", "origin": from, "x": 0, "y": 0 },
            { "type": "pointerDown", "button": 0 },
            { "type": "pointerMove", "origin": to, "x": 0, "y": offset },
            { "type": "pointerUp", "button": 0 },
        ]);
        self.act("pointer", actions);
    }
}
