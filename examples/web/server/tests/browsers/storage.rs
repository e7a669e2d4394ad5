//! The browser's database keeps every confirmed write, whatever tabs and quotas do.

use serde_json::json;

use crate::{browser::Browser, eventually, server::Server};

const OFFLINE: &str = "Offline, saved on this device";

#[test]
fn two_tabs_see_each_others_writes_without_the_server() {
    let mut server = Server::start(&[]);
    let browser = Browser::start();
    let first = browser.tab_on(&server, "team");
    let second = browser.tab_on(&server, "team");
    browser.await_service_worker();
    server.kill();

    // Enough records that each tab compacts while the other has records of its own.
    let filler = "x".repeat(4_000);
    let mut expected = [Vec::new(), Vec::new(), Vec::new()];
    for round in 0..12 {
        for (place, (tab, column)) in [(&first, "todo"), (&second, "done")].iter().enumerate() {
            browser.turn_to(tab);
            let title = format!("{column} {round:02}");
            browser.add(column, &title);
            eventually(|| browser.description(&title), "");
            browser.select(&title, ".description", 0, 0);
            browser.insert(&filler);
            expected[2 * place].push(title);
        }
    }
    for tab in [&first, &second] {
        browser.turn_to(tab);
        eventually(|| browser.titles(), json!(expected));
        eventually(|| browser.status(), OFFLINE);
    }

    browser.close_tab(&first);
    browser.command("/refresh", json!({}));
    eventually(|| browser.titles(), json!(expected));
    for title in expected.iter().flatten() {
        assert_eq!(browser.description(title), filler);
    }
}

#[test]
fn the_writes_of_a_closed_tab_are_delivered_by_a_page_that_shows_another_board() {
    let mut server = Server::start(&[]);
    let browser = Browser::start();
    let writer = browser.tab_on(&server, "team");
    server.kill();
    eventually(|| browser.status(), OFFLINE);
    browser.add("todo", "Last words");
    eventually(|| browser.titles(), json!([["Last words"], [], []]));
    eventually(|| browser.status(), OFFLINE);
    browser.new_tab();
    browser.close_tab(&writer);

    server.restart();
    browser.visit(server.address, "other");
    let colleague = Browser::visiting(server.address, "team");
    eventually(|| colleague.titles(), json!([["Last words"], [], []]));
}

#[test]
fn a_full_quota_is_reported_and_the_write_is_saved_once_there_is_room() {
    let mut server = Server::start(&[]);
    let browser = Browser::visiting(server.address, "team");
    browser.await_service_worker();
    browser.add("todo", "Plan");
    eventually(|| browser.description("Plan"), "");
    eventually(|| browser.status(), "Saved");
    server.kill();
    eventually(|| browser.status(), OFFLINE);

    let origin = format!("http://{}", server.address);
    let set_quota = |params| browser.devtools("Storage.overrideQuotaForOrigin", params);
    set_quota(json!({ "origin": origin, "quotaSize": 1 }));
    // Chromium remembers for up to 30 seconds that there was room.
    browser.select("Plan", ".description", 0, 0);
    let mut typed = String::new();
    let type_until_refused = || {
        browser.insert("more ");
        typed.push_str("more ");
        browser.status()
    };
    eventually(
        type_until_refused,
        "Not saved: the browser's database `boards` is full: this site has used up its quota",
    );

    set_quota(json!({ "origin": origin }));
    eventually(|| browser.status(), OFFLINE);
    browser.command("/refresh", json!({}));
    eventually(|| browser.description("Plan"), typed);
}

#[test]
fn a_blocked_database_is_reported_and_nothing_in_it_is_lost() {
    let mut server = Server::start(&[]);
    let browser = Browser::visiting(server.address, "team");
    browser.await_service_worker();
    browser.add("todo", "Plan");
    eventually(|| browser.description("Plan"), "");
    eventually(|| browser.status(), "Saved");

    // Some other code of the site holds the database, and waits to upgrade it. It gives up in the end.
    let holder = browser.new_tab();
    browser.go_to(&server, "/static/style.css");
    let block = "return new Promise((blocked) => {
        indexedDB.open('boards').onsuccess = ({ target }) => {
            window.held = target.result;
            const upgrade = indexedDB.open('boards', 3);
            upgrade.onblocked = () => blocked(null);
            upgrade.onupgradeneeded = () => upgrade.transaction.abort();
        };
    })";
    browser.run(block, json!([]));
    server.kill();

    let page = browser.new_tab();
    browser.go_to(&server, "/b/team");
    browser.await_status_with("the browser's database `boards` is blocked by another tab");

    browser.turn_to(&holder);
    browser.run("held.close()", json!([]));
    browser.turn_to(&page);
    browser.command("/refresh", json!({}));
    eventually(|| browser.titles(), json!([["Plan"], [], []]));
}

#[test]
fn a_database_that_is_deleted_under_the_page_is_reported_and_the_server_still_gets_the_write() {
    let server = Server::start(&[]);
    let browser = Browser::visiting(server.address, "team");
    let delete = "return new Promise((done) => {
        indexedDB.deleteDatabase('boards').onsuccess = () => done(null);
    })";
    browser.run(delete, json!([]));
    browser.add("todo", "Plan");
    browser.await_status_with("the browser's database `boards` was deleted");

    let colleague = Browser::visiting(server.address, "team");
    eventually(|| colleague.titles(), json!([["Plan"], [], []]));
}

/// Users' browsers hold databases like this one, so never make the fixture again.
#[test]
fn a_database_of_format_1_opens_and_its_writes_are_delivered() {
    let server = Server::start(&[]);
    let browser = Browser::start();
    browser.go_to(&server, "/static/style.css");
    browser.install(1, include_str!("indexed-db-1.json"));

    browser.visit(server.address, "other");
    let colleague = Browser::visiting(server.address, "team");
    eventually(|| colleague.titles(), json!([["Plan"], [], ["Offline"]]));
    assert_eq!(colleague.description("Plan"), "é, 🙂");
}

#[cfg(target_os = "linux")]
#[test]
fn the_sign_does_not_say_saved_while_the_servers_store_is_failing() {
    let mut server = Server::start(&[]);
    let [ann, bo] = [(); 2].map(|()| Browser::visiting(server.address, "team"));
    server.limit_files("0");
    ann.add("todo", "Plan");
    // The server's memory has it, then.
    eventually(|| bo.titles(), json!([["Plan"], [], []]));
    for is_reloaded in [false, true] {
        if is_reloaded {
            ann.command("/refresh", json!({}));
        }
        eventually(|| ann.status(), "Saving");
        let start = std::time::Instant::now();
        while start.elapsed().as_secs() < 3 {
            assert_ne!(ann.status(), "Saved");
        }
    }

    server.limit_files("unlimited");
    eventually(|| ann.status(), "Saved");
    server.kill();
    drop([ann, bo]);
    server.restart();
    let newcomer = Browser::visiting(server.address, "team");
    eventually(|| newcomer.titles(), json!([["Plan"], [], []]));
}
