//! Tabs of different releases and types share one database.

use serde_json::{Value, json};

use crate::{
    browser::Browser,
    eventually,
    probe::{PLAIN, REUSING, Settings, Site},
    server::Server,
};

impl Browser {
    /// Turns to a new tab, in which the second release has the board `team` open.
    fn released_tab(&self, site: &Site) -> Value {
        let tab = self.empty_tab(site);
        self.eval(
            "const { default: init, Session } = await import('/released/module.js');
            await init();
            window.session = await Session.open('team', '', 'Otter', false)",
        );
        tab
    }

    /// Gives the error's words, or null.
    fn released_save(&self, title: &str) -> Value {
        self.eval(&format!(
            "session.add({title:?}, 'todo', {title:?});
            return session.stored().then(() => null, (error) => error.message)"
        ))
    }

    fn released_cards(&self) -> Value {
        self.eval(
            "const { cards } = JSON.parse(await session.diffs().next());
            return cards?.changes.flatMap(({ splice }) => splice.inserted.map(({ title }) => title)).sort()",
        )
    }
}

#[test]
fn a_tab_of_the_second_release_works_beside_a_new_one_until_ids_are_reused() {
    let (site, browser) = (Site::with_released_page(), Browser::start());
    let new = browser.probe_tab(&site, PLAIN);
    let old = browser.released_tab(&site);

    // Enough that each of them compacts.
    let filler = "x".repeat(8_000);
    let mut titles = Vec::new();
    for round in 0..16 {
        let [first, second] = ["a", "b"].map(|tab| format!("{round:02}{tab}{filler}"));
        browser.turn_to(&old);
        assert_eq!(browser.released_save(&first), Value::Null);
        browser.turn_to(&new);
        browser.save("team", &second);
        titles.extend([first, second]);
    }
    let titles = json!(titles);
    eventually(|| browser.cards("team") == titles, true);
    assert!(browser.dump()["records"].as_array().unwrap().len() < 32);
    browser.turn_to(&old);
    eventually(|| browser.released_cards() == titles, true);
    browser.released_tab(&site);
    assert!(browser.released_cards() == titles);
    assert_eq!(browser.versions(), json!([1]));

    browser.probe_tab(&site, REUSING);
    assert!(browser.cards("team") == titles);
    browser.turn_to(&old);
    let error = browser.released_save("Shut out").to_string();
    assert!(error.contains("reload the page"), "{error}");
    browser.turn_to(&new);
    browser.save("team", "Goes on");
    assert_eq!(browser.versions(), json!([2]));
}

#[test]
fn a_document_that_another_tab_has_migrated_fails_alone() {
    let (site, browser) = (Site::start(), Browser::start());
    let old = browser.probe_tab(&site, PLAIN);
    browser.save("team", "Before");
    browser.save("other", "Before");
    let migrating = Settings {
        type_version: 1,
        ..PLAIN
    };
    let new = browser.probe_tab(&site, migrating);
    browser.save("team", "Migrated");

    browser.turn_to(&old);
    let outcomes = browser.eval(
        "const boards = [await board('team'), await board('other')];
        boards.forEach((board) => board.add('Late'));
        return Promise.all(boards.map((board) => board.flush().then(() => null, (error) => error.message)))",
    );
    let refusal = "the browser's database `boards` holds `board/team` at version 1 of its type, from another tab; reload the page";
    assert_eq!(outcomes, json!([refusal, null]));

    browser.turn_to(&new);
    browser.reload_probe(migrating);
    assert_eq!(browser.cards("team"), json!(["Before", "Migrated"]));
    assert_eq!(browser.cards("other"), json!(["Before", "Late"]));
}

#[test]
fn a_write_to_a_document_that_another_tab_has_deleted_saves_it_whole() {
    let (site, browser) = (Site::start(), Browser::start());
    let writer = browser.probe_tab(&site, PLAIN);
    browser.save("team", "Before");
    browser.probe_tab(&site, PLAIN);
    let listed = browser.eval("await repo.delete('team'); return repo.list()");
    assert_eq!(listed, json!([]));

    browser.turn_to(&writer);
    browser.save("team", "Later");
    browser.reload_probe(PLAIN);
    assert_eq!(browser.cards("team"), json!(["Before", "Later"]));
}

#[test]
fn the_marks_of_other_tabs_go_once_their_writes_are_delivered() {
    let (site, browser) = (Site::start(), Browser::start());
    let server = Server::start(&["--origin", &site.origin()]);
    browser.empty_tab(&site);
    // The second release can leave a mark beyond the last record.
    let mut fixture: Value = serde_json::from_str(include_str!("indexed-db-1.json")).unwrap();
    fixture["counters"][0][1] = json!(9);
    fixture["undelivered"][0][1] = json!(9);
    browser.install(1, &fixture.to_string());
    browser.start_probe(PLAIN);
    browser.save("other", "Offline");
    browser.reload_probe(PLAIN);
    let undelivered = browser.eval("return (await repo.undelivered()).sort()");
    assert_eq!(undelivered, json!(["board/other", "board/team"]));

    let url = format!("ws://{}/sync", server.address);
    let url = Some(url.as_str());
    browser.probe_tab(&site, Settings { url, ..PLAIN });
    browser.eval("await repo.delivered()");
    eventually(|| browser.dump()["undelivered"].take(), json!([]));
    browser.visit(server.address, "team");
    eventually(|| browser.titles(), json!([["Plan"], [], ["Offline"]]));
}

#[test]
fn a_database_of_another_program_or_a_later_release_is_left_as_it_is() {
    let (site, browser) = (Site::start(), Browser::start());
    browser.probe_tab(&site, PLAIN);
    let databases = [
        (1, r#"{"notes":[["a",1]]}"#),
        (3, include_str!("indexed-db-1.json")),
    ];
    for (version, fixture) in databases {
        browser.eval(
            "await new Promise((done) => (indexedDB.deleteDatabase('boards').onsuccess = done))",
        );
        browser.install(version, fixture);
        let error = browser.eval(
            "const { Probe } = await import('/probe/module.js');
            return Probe.start(true, 0).then(() => null, (error) => error.message)",
        );
        assert!(error.to_string().contains("another program's"), "{error}");
        assert_eq!(browser.versions(), json!([version]));
        let stored: Value = serde_json::from_str(fixture).unwrap();
        assert_eq!(browser.dump(), stored);
    }
}
