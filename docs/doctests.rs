//! Makes every Rust block of the manual a doctest.

macro_rules! pages {
    ($($name:ident $path:literal,)*) => {
        $(
            #[cfg(doctest)]
            #[doc = include_str!(concat!("../", $path))]
            mod $name {}
        )*

        #[test]
        fn every_page_is_listed() {
            for entry in std::fs::read_dir(".").unwrap() {
                let path = format!("docs/{}", entry.unwrap().file_name().display());
                assert!(!path.ends_with(".md") || [$($path),*].contains(&&*path), "{path}");
            }
        }
    };
}

pages! {
    readme "README.md",
    architecture "docs/architecture.md",
    attributes "docs/attributes.md",
    browser "docs/browser.md",
    choosing_a_type "docs/choosing-a-type.md",
    compositions "docs/compositions.md",
    jetstream "docs/jetstream.md",
    mutators "docs/mutators.md",
    nodes "docs/nodes.md",
    paper "docs/paper.md",
    performance "docs/performance.md",
    presence "docs/presence.md",
    repos "docs/repos.md",
    sequence_format "docs/sequence-format.md",
    sequences "docs/sequences.md",
    server "docs/server.md",
    storage "docs/storage.md",
    store_format "docs/store-format.md",
    sync "docs/sync.md",
    testing "docs/testing.md",
    transports "docs/transports.md",
    tutorial "docs/tutorial.md",
    upgrades "docs/upgrades.md",
    views "docs/views.md",
    web_board "docs/web-board.md",
    wire_format "docs/wire-format.md",
}
