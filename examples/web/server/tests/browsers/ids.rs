//! With `reuse_id`, an id goes on exactly where all its writes are known.

use serde_json::{Value, json};

use crate::{
    browser::Browser,
    eventually,
    probe::{PLAIN, REUSING, Settings, Site},
    server::Server,
};

impl Browser {
    /// Writes to the board, and gives the id that it wrote as.
    #[track_caller]
    fn writer(&self, board: &str) -> Value {
        self.save(board, "Card");
        self.eval(&format!("return (await board({board:?})).id()"))
    }

    /// Returns once a write of this tab has been refused.
    fn fill(&self, site: &Site) {
        let quota = json!({ "origin": site.origin(), "quotaSize": 1 });
        self.devtools("Storage.overrideQuotaForOrigin", quota);
        // Chromium remembers for up to 30 seconds that there was room.
        eventually(|| self.try_save("other", "Card").is_string(), true);
    }

    fn make_room(&self, site: &Site) {
        let quota = json!({ "origin": site.origin() });
        self.devtools("Storage.overrideQuotaForOrigin", quota);
    }

    fn locks(&self) -> Value {
        self.eval("return (await navigator.locks.query()).held.map(({ name }) => name)")
    }
}

#[test]
fn a_tab_keeps_its_id_through_reloads_and_leaves_it_to_the_next() {
    let (site, browser) = (Site::start(), Browser::start());
    let first = browser.probe_tab(&site, REUSING);
    let id = browser.writer("team");
    for _ in 0..3 {
        browser.reload_probe(REUSING);
        assert_eq!(browser.writer("team"), id);
    }

    browser.eval("await repo.shutdown()");
    assert_eq!(browser.locks(), json!([]));
    browser.start_probe(REUSING);
    assert_eq!(browser.writer("team"), id);

    browser.empty_tab(&site);
    browser.close_tab(&first);
    eventually(|| browser.locks(), json!([]));
    browser.start_probe(REUSING);
    assert_eq!(browser.writer("team"), id);
    // A dot that was used twice would have cost a card.
    browser.reload_probe(REUSING);
    assert_eq!(browser.cards("team"), json!(vec!["Card"; 6]));
}

#[test]
fn a_reload_waits_for_the_lock_of_the_page_before_it() {
    let (site, browser) = (Site::start(), Browser::start());
    browser.probe_tab(&site, REUSING);
    let id = browser.writer("team");
    let lock = browser.locks()[0].take();
    browser.command("/refresh", json!({}));
    // It is held until the new repo has been refused once.
    browser.eval(&format!(
        "const request = navigator.locks.request.bind(navigator.locks);
        const release = await new Promise((held) => request({lock}, () => new Promise(held)));
        navigator.locks.request = (name, options, hold) => request(name, options, (lock) => (release(), hold(lock)))"
    ));
    browser.start_probe(REUSING);
    assert_eq!(browser.writer("team"), id);
}

#[test]
fn live_tabs_have_different_ids_and_each_gets_its_own_back() {
    let (site, browser) = (Site::start(), Browser::start());
    let first = browser.probe_tab(&site, REUSING);
    let first_id = browser.writer("team");
    let session = browser.eval("return { ...sessionStorage }");

    // A duplicated tab starts with a copy of the session.
    let second = browser.empty_tab(&site);
    browser.eval(&format!("Object.assign(sessionStorage, {session})"));
    browser.start_probe(REUSING);
    let second_id = browser.writer("team");
    assert_ne!(first_id, second_id);

    // Both ids are free as each starts again.
    browser.command("/refresh", json!({}));
    for (tab, id) in [(&first, first_id), (&second, second_id)] {
        browser.turn_to(tab);
        browser.reload_probe(REUSING);
        assert_eq!(browser.writer("team"), id);
        browser.command("/refresh", json!({}));
    }
}

#[test]
fn a_deletion_by_any_tab_costs_that_document_its_id() {
    let (site, browser) = (Site::start(), Browser::start());
    let writer = browser.probe_tab(&site, REUSING);
    let mut ids = vec![browser.writer("team")];
    let kept = browser.writer("other");
    let deleter = browser.probe_tab(&site, PLAIN);
    for tab in [&deleter, &writer, &deleter] {
        browser.turn_to(&writer);
        browser.reload_probe(REUSING);
        browser.turn_to(tab);
        browser.eval("await repo.delete('team')");
        assert!(!browser.dump().to_string().contains("team"));

        browser.turn_to(&writer);
        let id = browser.writer("team");
        assert!(!ids.contains(&id));
        ids.push(id);
        assert_eq!(browser.writer("other"), kept);
    }
}

#[test]
fn a_full_database_starts_and_deletes_and_that_ends_the_era() {
    let (site, browser) = (Site::start(), Browser::start());
    let writer = browser.probe_tab(&site, REUSING);
    let mut ids = vec![browser.writer("team")];
    let lock = browser.locks();
    browser.reload_probe(REUSING);

    browser.probe_tab(&site, PLAIN);
    browser.fill(&site);
    // There is no room for a second id.
    browser.reload_probe(REUSING);
    browser.eval("await repo.delete('team')");
    browser.make_room(&site);

    // First with no era, then with a new one.
    browser.turn_to(&writer);
    for _ in 0..2 {
        let id = browser.writer("team");
        assert!(!ids.contains(&id));
        ids.push(id);
        browser.reload_probe(REUSING);
        eventually(|| browser.locks(), lock.clone());
    }
    assert_eq!(browser.writer("team"), ids[2]);
}

#[test]
fn a_full_database_gives_up_the_id_so_that_the_server_gets_the_writes() {
    let (site, browser) = (Site::start(), Browser::start());
    let server = Server::start(&["--origin", &site.origin()]);
    let url = format!("ws://{}/sync", server.address);
    let url = Some(url.as_str());
    browser.probe_tab(&site, Settings { url, ..REUSING });
    let id = browser.writer("team");
    browser.fill(&site);
    assert!(browser.try_save("team", "Unsaved").is_string());
    let colleague = Browser::visiting(server.address, "team");
    eventually(|| colleague.titles(), json!([["Card", "Unsaved"], [], []]));

    // The database lacks a write that the server has.
    browser.command("/refresh", json!({}));
    browser.make_room(&site);
    browser.start_probe(REUSING);
    assert_eq!(browser.cards("team"), json!(["Card"]));
    assert_ne!(browser.writer("team"), id);
}

#[test]
fn a_cleared_database_stays_empty_and_the_next_page_has_a_fresh_id() {
    let (site, browser) = (Site::start(), Browser::start());
    let clear_site = || {
        let what = json!({ "origin": site.origin(), "storageTypes": "indexeddb" });
        browser.devtools("Storage.clearDataForOrigin", what)
    };
    let delete = || {
        browser.eval(
            "await new Promise((done) => (indexedDB.deleteDatabase('boards').onsuccess = done))",
        )
    };
    let clear_stores = || {
        browser.eval(
            "const { target } = await new Promise((done) => (indexedDB.open('boards').onsuccess = done));
            const stores = [...target.result.objectStoreNames];
            const transaction = target.result.transaction(stores, 'readwrite');
            stores.forEach((store) => transaction.objectStore(store).clear());
            target.result.close()",
        )
    };
    let ways: [(&dyn Fn() -> Value, _); 3] = [
        (&clear_site, json!([])),
        (&delete, json!([])),
        (&clear_stores, json!([2])),
    ];

    browser.probe_tab(&site, REUSING);
    let mut ids = vec![browser.writer("team")];
    for (clear, versions) in ways {
        clear();
        let error = browser.try_save("team", "Late").to_string();
        assert!(error.contains("was deleted, cleared"), "{error}");
        assert_eq!(browser.versions(), versions);

        browser.reload_probe(REUSING);
        let id = browser.writer("team");
        assert!(!ids.contains(&id));
        ids.push(id);
        assert_eq!(browser.cards("team"), json!(["Card"]));
    }
}

#[test]
fn without_locks_each_start_has_a_fresh_id() {
    let (site, browser) = (Site::start(), Browser::start());
    let ids = [(); 2].map(|()| {
        browser.empty_tab(&site);
        browser.eval("delete Navigator.prototype.locks");
        browser.start_probe(REUSING);
        let id = browser.writer("team");
        browser.eval("await repo.shutdown()");
        id
    });
    assert_ne!(ids[0], ids[1]);
}

#[test]
fn the_board_keeps_one_id_through_reloads() {
    let server = Server::start(&[]);
    let browser = Browser::visiting(server.address, "team");
    let locks = browser.locks();
    assert_eq!(locks.as_array().unwrap().len(), 1);
    browser.command("/refresh", json!({}));
    eventually(|| browser.status(), "Saved");
    assert_eq!(browser.locks(), locks);
}

/// Users' browsers hold databases like this one, so never make the fixture again.
#[test]
fn a_database_of_format_2_opens_and_its_id_goes_on() {
    let (site, browser) = (Site::start(), Browser::start());
    browser.empty_tab(&site);
    browser.install(2, include_str!("indexed-db-2.json"));
    browser.start_probe(REUSING);
    let undelivered = browser.eval("return (await repo.undelivered()).sort()");
    assert_eq!(undelivered, json!(["board/other", "board/team"]));
    assert_eq!(browser.cards("team"), json!(["Plan", "Ship"]));
    assert_eq!(browser.cards("other"), json!(["é, 🙂"]));
    // `team` has been deleted once.
    assert_eq!(browser.writer("team"), "2480454585424151462");
    assert_eq!(browser.writer("other"), "9526483839810504593");
}
