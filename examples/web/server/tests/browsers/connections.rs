//! What other browsers do to a page's database and socket, played in Chromium.

use serde_json::{Value, json};

use crate::{
    browser::Browser,
    eventually,
    probe::{PLAIN, REUSING, Site},
};

/// Keeps the repo's latest connection in `connection`. While `isAway`, no new one opens.
const WATCH_CONNECTIONS: &str = "
    const { transaction } = IDBDatabase.prototype;
    IDBDatabase.prototype.transaction = function (...all) {
        window.connection = this;
        return transaction.apply(this, all);
    };
    window.lost = () => { throw new DOMException('Connection to Indexed Database server lost', 'UnknownError') };
    const { open } = IDBFactory.prototype;
    IDBFactory.prototype.open = function (...all) {
        return window.isAway ? lost() : open.apply(this, all);
    };";

fn watched_tab(browser: &Browser, site: &Site) -> Value {
    let tab = browser.empty_tab(site);
    browser.eval(WATCH_CONNECTIONS);
    browser.start_probe(REUSING);
    tab
}

#[test]
fn saving_goes_on_however_the_connection_is_lost() {
    let (site, browser) = (Site::start(), Browser::start());
    watched_tab(&browser, &site);
    let losses = [
        "connection.close(); connection.dispatchEvent(new Event('close'))",
        // Without the event, the next transaction throws an InvalidStateError.
        "connection.close()",
        "connection.transaction = lost",
        "connection.transaction = function (...all) {
            const doomed = IDBDatabase.prototype.transaction.apply(this, all);
            queueMicrotask(() => doomed.abort());
            return doomed;
        }",
    ];
    browser.save("team", "0");
    for (number, loss) in (1..).zip(losses) {
        browser.eval(loss);
        browser.save("team", &number.to_string());
    }

    browser.eval("window.isAway = true; connection.close()");
    let error = browser.try_save("team", "5").to_string();
    assert!(error.contains("server lost"), "{error}");
    browser.eval("window.isAway = false");
    let flush = "return (await board('team')).flush().then(() => true, () => false)";
    eventually(|| browser.eval(flush), true);

    browser.reload_probe(REUSING);
    assert_eq!(browser.cards("team"), json!(["0", "1", "2", "3", "4", "5"]));
}

#[test]
fn a_tab_that_connects_again_reads_what_it_has_missed() {
    let (site, browser) = (Site::start(), Browser::start());
    let sleeper = watched_tab(&browser, &site);
    browser.save("team", "Before");
    browser.empty_tab(&site);
    // A suspended page may never get the message.
    browser.eval("BroadcastChannel.prototype.postMessage = () => {}");
    browser.start_probe(PLAIN);
    browser.save("team", "Meanwhile");

    browser.turn_to(&sleeper);
    assert_eq!(browser.cards("team"), json!(["Before"]));
    browser.eval("connection.close(); connection.dispatchEvent(new Event('close'))");
    eventually(|| browser.cards("team"), json!(["Before", "Meanwhile"]));
}

/// Starts a repo in any global scope, and gives the URL that it asks for. Nothing is dialled.
const ASKED_URL: &str = "async (origin, url) => {
    let asked;
    globalThis.WebSocket = class extends EventTarget {
        constructor(url) {
            if (!/^wss?:\\/\\//.test(url)) throw new DOMException('The URL is invalid', 'SyntaxError');
            super();
            asked = url;
        }
        close() {}
    };
    const { default: init, Probe } = await import(`${origin}/probe/module.js`);
    await init();
    const repo = await Probe.start(true, 0, url);
    await repo.shutdown();
    return asked;
}";

#[test]
fn a_browser_that_takes_only_whole_urls_gets_one_in_a_page_and_in_a_worker() {
    let (site, browser) = (Site::start(), Browser::start());
    browser.empty_tab(&site);
    let own = site.origin().replace("http", "ws");
    let urls = [
        ("/sync?room=1", format!("{own}/sync?room=1")),
        ("sync", format!("{own}/app/sync")),
        ("//localhost/sync", "ws://localhost/sync".into()),
        ("https://localhost/sync", "wss://localhost/sync".into()),
        ("wss://localhost:8/sync", "wss://localhost:8/sync".into()),
    ];
    for (url, whole) in urls {
        let asked = browser.eval(&format!("return ({ASKED_URL})(origin, {url:?})"));
        assert_eq!(asked, whole);
    }

    let worker = format!(
        "({ASKED_URL})(origin, '/sync').then(postMessage, (error) => postMessage(error.message))"
    );
    let script = "const blob = new Blob([arguments[0]], { type: 'text/javascript' });
        const worker = new Worker(URL.createObjectURL(blob), { type: 'module' });
        return new Promise((done) => (worker.onmessage = ({ data }) => done(data)))";
    assert_eq!(browser.run(script, json!([worker])), format!("{own}/sync"));
}
