//! A browser's tabs, and the database that they share.

use serde_json::{Value, json};

use crate::{browser::Browser, eventually, server::Server};

impl Browser {
    /// Opens an empty tab, turns to it, and returns its handle.
    pub fn new_tab(&self) -> Value {
        let tab = self.command("/window/new", json!({ "type": "tab" }))["handle"].take();
        self.turn_to(&tab);
        tab
    }

    pub fn turn_to(&self, tab: &Value) {
        self.command("/window", json!({ "handle": tab }));
    }

    /// Ends the tab at once, with no event for its page.
    pub fn close_tab(&self, tab: &Value) {
        self.devtools("Target.closeTarget", json!({ "targetId": tab }));
    }

    pub fn go_to(&self, server: &Server, path: &str) {
        let url = format!("http://{}{path}", server.address);
        self.command("/url", json!({ "url": url }));
    }

    pub fn tab_on(&self, server: &Server, board: &str) -> Value {
        let tab = self.new_tab();
        self.visit(server.address, board);
        tab
    }

    pub fn await_service_worker(&self) {
        let script = "return navigator.serviceWorker.ready.then(() => null)";
        self.run(script, json!([]));
    }

    #[track_caller]
    pub fn await_status_with(&self, words: &str) {
        let found = || Some(self.status()).filter(|status| !status.contains(words));
        eventually(found, None);
    }

    /// Makes the database `boards` from a fixture. The tab must be on the site, and run no repo.
    pub fn install(&self, version: u32, fixture: &str) {
        let fixture: Value = serde_json::from_str(fixture).unwrap();
        let install = "return new Promise((done) => {
            const request = indexedDB.open('boards', arguments[1]);
            request.onupgradeneeded = () => {
                for (const [name, rows] of Object.entries(arguments[0])) {
                    const store = request.result.createObjectStore(name);
                    for (const [key, value] of rows) {
                        store.put(name === 'records' ? Uint8Array.from(value) : value, key);
                    }
                }
            };
            request.onsuccess = () => done(request.result.close() ?? null);
        })";
        self.run(install, json!([fixture, version]));
    }

    /// The database `boards`, in the form of a fixture.
    pub fn dump(&self) -> Value {
        self.eval(
            "const result = (request) => new Promise((done) => (request.onsuccess = () => done(request.result)));
            const database = await result(indexedDB.open('boards'));
            const transaction = database.transaction(database.objectStoreNames);
            const stores = {};
            for (const name of database.objectStoreNames) {
                const store = transaction.objectStore(name);
                const [keys, values] = [await result(store.getAllKeys()), await result(store.getAll())];
                stores[name] = keys.map((key, at) => [key, name === 'records' ? [...values[at]] : values[at]]);
            }
            database.close();
            return stores",
        )
    }

    /// The versions of the site's databases.
    pub fn versions(&self) -> Value {
        self.eval("return (await indexedDB.databases()).map(({ version }) => version)")
    }
}
