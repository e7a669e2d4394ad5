//! People share a board.

use serde_json::json;

use crate::{
    browser::{BACKSPACE, Browser, DOWN, LEFT, RIGHT, UP},
    eventually,
    relay::Relay,
    server::Server,
};

const OFFLINE: &str = "Offline, saved on this device";

/// Two browsers on a board with the one card "Plan".
fn pair(server: &Server) -> [Browser; 2] {
    let browsers = [(); 2].map(|()| Browser::visiting(server.address, "team"));
    browsers[0].add("todo", "Plan");
    eventually(|| browsers[1].titles(), json!([["Plan"], [], []]));
    browsers
}

#[test]
fn two_browsers_type_at_once_and_their_carets_stay_put() {
    let server = Server::start(&[]);
    let [ann, bo] = pair(&server);
    ann.select("Plan", ".description", 0, 0);
    ann.press("left right");
    eventually(|| bo.description("Plan"), "left right");

    ann.select("Plan", ".description", 4, 4);
    bo.select("Plan", ".description", 10, 10);
    std::thread::scope(|scope| {
        scope.spawn(|| ann.press(" one two three"));
        bo.press(" four five six");
    });
    for browser in [&ann, &bo] {
        eventually(
            || browser.description("Plan"),
            "left one two three right four five six",
        );
    }
    assert_eq!(
        [ann.selection(), bo.selection()],
        [json!([18, 18]), json!([38, 38])]
    );

    // A selection follows its words.
    bo.select("Plan", ".description", 19, 24);
    ann.press(&BACKSPACE.repeat(6));
    eventually(|| bo.selection(), json!([13, 18]));
    bo.press("and");
    eventually(|| ann.description("Plan"), "left one two and four five six");
}

#[test]
fn cards_are_dragged_moved_by_key_voted_for_and_deleted() {
    let server = Server::start(&[]);
    let [ann, bo] = pair(&server);
    ann.add("todo", "Build");
    ann.add("doing", "Ship");
    eventually(|| bo.titles(), json!([["Plan", "Build"], ["Ship"], []]));

    bo.drag(
        &bo.with_part("Build", ".handle", "part"),
        &bo.with_part("Ship", ".title", "part"),
        -5,
    );
    eventually(|| ann.titles(), json!([["Plan"], ["Build", "Ship"], []]));

    // The handle keeps the focus from one key to the next.
    ann.with_part("Plan", ".handle", "part.focus()");
    let moves = [
        (RIGHT, json!([[], ["Plan", "Build", "Ship"], []])),
        (DOWN, json!([[], ["Build", "Plan", "Ship"], []])),
        (DOWN, json!([[], ["Build", "Ship", "Plan"], []])),
        (UP, json!([[], ["Build", "Plan", "Ship"], []])),
        (LEFT, json!([["Plan"], ["Build", "Ship"], []])),
    ];
    for (key, titles) in moves {
        ann.press(key);
        eventually(|| bo.titles(), titles);
    }

    ann.click("Ship", ".vote");
    bo.click("Ship", ".vote");
    eventually(|| ann.votes("Ship"), "2");
    ann.click("Ship", ".vote");
    eventually(|| ann.votes("Ship"), "1");
    ann.select("Build", ".description", 0, 0);
    bo.click("Build", ".delete");
    bo.command("/alert/accept", json!({}));
    eventually(|| ann.titles(), json!([["Plan"], ["Ship"], []]));
    let script = "return [document.getElementById('notice').textContent, document.activeElement.closest('section').id]";
    assert_eq!(
        ann.run(script, json!([])),
        json!(["“Build” was deleted.", "doing"])
    );
}

#[test]
fn each_address_has_its_own_cards_and_its_own_people() {
    let server = Server::start(&[]);
    let [ann, bo] = pair(&server);
    eventually(|| ann.people(), 2);

    bo.visit(server.address, "other");
    bo.add("done", "Elsewhere");
    eventually(|| ann.people(), 1);
    assert_eq!(ann.titles(), json!([["Plan"], [], []]));
    assert_eq!(bo.titles(), json!([[], [], ["Elsewhere"]]));

    // One name can be spelled in several ways.
    ann.visit(server.address, "caf%C3%A9%25");
    ann.add("todo", "   ");
    ann.add("todo", "Tea ");
    bo.visit(server.address, "cafe%cc%81%25");
    eventually(|| bo.titles(), json!([["Tea"], [], []]));
    bo.select("Tea", ".title", 3, 3);
    bo.insert("\nfor two");
    eventually(|| ann.titles(), json!([["Tea for two"], [], []]));
}

#[test]
fn one_goes_offline_edits_reloads_and_returns() {
    let relay = Relay::start();
    let server = Server::start(&["--origin", &format!("http://{}", relay.address)]);
    relay.connect(server.address);
    let ann = Browser::visiting(server.address, "team");
    let bo = Browser::visiting(relay.address, "team");
    ann.add("todo", "Plan");
    eventually(|| bo.titles(), json!([["Plan"], [], []]));
    bo.run(
        "return navigator.serviceWorker.ready.then(() => null)",
        json!([]),
    );

    relay.cut();
    eventually(|| bo.status(), OFFLINE);
    bo.add("todo", "On the train");
    bo.select("Plan", ".title", 4, 4);
    bo.press(" the trip");
    bo.with_part("Plan", ".handle", "part.focus()");
    bo.press(RIGHT);
    eventually(|| bo.status(), OFFLINE);
    ann.select("Plan", ".title", 0, 0);
    ann.press("Now: ");
    ann.click("Plan", ".vote");

    bo.command("/refresh", json!({}));
    eventually(
        || bo.titles(),
        json!([["On the train"], ["Plan the trip"], []]),
    );
    eventually(|| bo.status(), OFFLINE);
    bo.command(
        "/url",
        json!({ "url": format!("http://{}/", relay.address) }),
    );
    eventually(|| bo.titles(), json!([[], [], []]));
    bo.command("/back", json!({}));

    relay.connect(server.address);
    for browser in [&ann, &bo] {
        eventually(
            || browser.titles(),
            json!([["On the train"], ["Now: Plan the trip"], []]),
        );
        eventually(|| browser.votes("Plan"), "1");
        eventually(|| browser.status(), "Saved");
    }
}

#[test]
fn the_server_is_killed_and_starts_again() {
    let mut server = Server::start(&[]);
    let [ann, bo] = pair(&server);
    server.kill();
    eventually(|| ann.status(), OFFLINE);
    ann.add("doing", "Meanwhile");

    server.restart();
    let both = json!([["Plan"], ["Meanwhile"], []]);
    eventually(|| bo.titles(), both.clone());
    eventually(|| ann.status(), "Saved");

    // With no browser left to send them, the cards come from the server's store.
    drop([ann, bo]);
    server.stop();
    server.restart();
    let newcomer = Browser::visiting(server.address, "team");
    eventually(|| newcomer.titles(), both);
}

#[test]
fn a_reader_cannot_write_even_past_the_page() {
    let server = Server::start(&["--write-key", "a+b&c d"]);
    let writer = Browser::visiting(server.address, "team#key=a+b&c%20d");
    let reader = Browser::visiting(server.address, "team#key=guess");
    writer.add("todo", "Plan");
    eventually(|| reader.titles(), json!([["Plan"], [], []]));
    eventually(|| reader.status(), "Read only: the key is wrong");
    reader.select("Plan", ".title", 0, 0);
    reader.press("No ");
    assert_eq!(reader.titles(), json!([["Plan"], [], []]));

    // The form is only hidden, so a script can submit it, and the write is made in that browser.
    let script = "const form = document.querySelector('#done form'); form[0].value = 'Forged'; form.requestSubmit()";
    reader.run(script, json!([]));
    eventually(|| reader.titles(), json!([["Plan"], [], ["Forged"]]));

    // A change that comes back over the same connection shows that the server has had its chance.
    writer.add("todo", "Later");
    eventually(
        || reader.titles(),
        json!([["Plan", "Later"], [], ["Forged"]]),
    );
    eventually(
        || reader.status(),
        "Your changes were refused, and can hold up updates",
    );
    let newcomer = Browser::visiting(server.address, "team");
    for browser in [&writer, &newcomer] {
        eventually(|| browser.titles(), json!([["Plan", "Later"], [], []]));
    }
    drop(newcomer);

    reader.run("document.getElementById('discard').click()", json!([]));
    eventually(|| reader.titles(), json!([["Plan", "Later"], [], []]));
    reader.run("location.hash = 'key=a+b&c d'", json!([]));
    eventually(|| reader.status(), "Saved");
    reader.add("doing", "Allowed");
    eventually(
        || writer.titles(),
        json!([["Plan", "Later"], ["Allowed"], []]),
    );
}

#[test]
fn emoji_input_methods_and_markup_stay_text() {
    let server = Server::start(&[]);
    let [ann, bo] = pair(&server);
    let markup = "</textarea><script>window.ran = 1</script><img src=x onerror='window.ran = 1'>";
    ann.add("done", markup);
    eventually(|| bo.titles(), json!([["Plan"], [], [markup]]));
    let script = "return [window.ran, document.querySelectorAll('main script, main img').length]";
    assert_eq!(bo.run(script, json!([])), json!([null, 0]));

    // These two differ only in the second of their UTF-16 units.
    ann.select("Plan", ".description", 0, 0);
    ann.insert("😀 👩‍🚀");
    ann.select("Plan", ".description", 0, 2);
    ann.insert("😁");
    eventually(|| bo.description("Plan"), "😁 👩‍🚀");
    bo.select("Plan", ".description", 8, 8);
    bo.press(BACKSPACE);
    eventually(|| ann.description("Plan"), "😁 ");

    // Bo writes before Ann's word, and moves the card, while she is still composing it.
    ann.select("Plan", ".description", 3, 3);
    ann.compose("にほ");
    bo.select("Plan", ".description", 0, 0);
    bo.insert("🦀");
    bo.with_part("Plan", ".handle", "part.focus()");
    bo.press(RIGHT);
    eventually(|| ann.titles(), json!([[], ["Plan"], [markup]]));
    ann.compose("にほん");
    assert_eq!(
        [ann.description("Plan"), bo.description("Plan")],
        ["😁 にほん", "🦀😁 "]
    );
    ann.insert("日本");
    for browser in [&ann, &bo] {
        eventually(|| browser.description("Plan"), "🦀😁 日本");
    }
    assert_eq!(ann.selection(), json!([7, 7]));
}

#[test]
#[ignore = "renews the screenshot of the README"]
fn screenshot() {
    let server = Server::start(&[]);
    let browsers = [(); 3].map(|()| Browser::visiting(server.address, "street-party"));
    let ann = &browsers[0];
    let cards = [
        (
            "todo",
            "Borrow tables",
            "The school has six. We need a van on Friday.",
            1,
        ),
        ("todo", "Plan for rain ☔", "", 2),
        (
            "doing",
            "Invite the neighbours",
            "Odd numbers are done. Even ones tomorrow!",
            3,
        ),
        ("doing", "Bake 🍰", "One without nuts.", 0),
        (
            "done",
            "Ask to close the street",
            "Approved, from noon until ten.",
            1,
        ),
    ];
    for (column, title, description, votes) in cards {
        ann.add(column, title);
        ann.select(title, ".description", 0, 0);
        ann.insert(description);
        for browser in browsers.iter().rev().take(votes) {
            eventually(|| browser.description(title), description);
            browser.click(title, ".vote");
        }
        eventually(|| ann.votes(title), votes.to_string());
    }
    ann.select("Invite", ".description", 41, 41);
    ann.devtools(
        "Emulation.setDeviceMetricsOverride",
        json!({ "width": 1000, "height": 440, "deviceScaleFactor": 1.5, "mobile": false }),
    );
    eventually(|| ann.people(), 3);
    eventually(|| ann.status(), "Saved");
    std::fs::write(
        concat!(env!("CARGO_MANIFEST_DIR"), "/../../../docs/web-board.png"),
        ann.screenshot(),
    )
    .unwrap();
}
