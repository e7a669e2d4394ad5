//! Makes every Rust block of the manual a doctest, and checks the manual's links.
//!
//! The crates' own READMEs are not listed, because each crate's `lib.rs` includes its own. A block that
//! writes to the working directory or needs another process is `no_run`; `.ci/install-check` runs those
//! of the README and the tutorial.

macro_rules! pages {
    ($($name:ident $path:literal,)*) => {
        $(
            #[cfg(doctest)]
            #[doc = include_str!($path)]
            mod $name {}
        )*

        #[cfg(test)]
        const PAGES: &[&str] = &[$($path),*];
    };
}

pages! {
    readme "../README.md",
    architecture "architecture.md",
    attributes "attributes.md",
    browser "browser.md",
    compositions "compositions.md",
    costs "costs.md",
    glossary "glossary.md",
    jetstream "jetstream.md",
    modelling "modelling.md",
    mutators "mutators.md",
    nodes "nodes.md",
    paper "paper.md",
    performance "performance.md",
    presence "presence.md",
    repos "repos.md",
    sequence_format "sequence-format.md",
    sequences "sequences.md",
    server "server.md",
    storage "storage.md",
    store_format "store-format.md",
    sync "sync.md",
    testing "testing.md",
    transports "transports.md",
    troubleshooting "troubleshooting.md",
    tutorial "tutorial.md",
    upgrades "upgrades.md",
    views "views.md",
    web_board "web-board.md",
    wire_format "wire-format.md",
}

#[cfg(test)]
mod tests {
    use std::{fs, path::Path};

    use super::PAGES;

    /// The lines of a page that are outside its code blocks.
    fn prose(page: &Path) -> Vec<String> {
        let text = fs::read_to_string(page).unwrap();
        let outside = text.split("```").step_by(2);
        outside.flat_map(str::lines).map(String::from).collect()
    }

    /// The anchor that GitHub gives a heading: "## What `flush` promises" is `what-flush-promises`.
    fn anchor_of(line: &str) -> Option<String> {
        let title = line.strip_prefix('#')?.trim_start_matches('#').trim();
        let kept = title.replace(|c: char| !c.is_alphanumeric() && !" -_".contains(c), "");
        Some(kept.to_lowercase().replace(' ', "-"))
    }

    fn leads_somewhere(page: &Path, link: &str) -> bool {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let target = match file {
            "" => page.to_owned(),
            _ => page.with_file_name(file),
        };
        let is_the_heading = |line: &String| anchor_of(line).as_deref() == Some(anchor);
        target.exists() && (anchor.is_empty() || prose(&target).iter().any(is_the_heading))
    }

    #[test]
    fn every_page_is_listed() {
        for entry in fs::read_dir(".").unwrap() {
            let name = entry.unwrap().file_name().into_string().unwrap();
            assert!(!name.ends_with(".md") || PAGES.contains(&&*name), "{name}");
        }
    }

    #[test]
    fn every_link_leads_somewhere() {
        let mut broken = Vec::new();
        for page in PAGES.iter().map(Path::new) {
            for after_label in prose(page).join("\n").split("](").skip(1) {
                let (link, _) = after_label.split_once(')').unwrap();
                if !link.contains("://") && !leads_somewhere(page, link) {
                    broken.push(format!("{}: {link}", page.display()));
                }
            }
        }
        assert!(broken.is_empty(), "{broken:#?}");
    }

    /// Code for the browser compiles only for wasm, so the manual quotes what `.ci/browsers` runs.
    #[test]
    fn every_ignored_block_is_quoted_from_the_web_board() {
        let without_spaces = |code: &str| code.split_whitespace().collect::<String>();
        let source =
            without_spaces(&fs::read_to_string("../examples/web/page/src/lib.rs").unwrap());
        for page in PAGES {
            let text = fs::read_to_string(page).unwrap();
            let blocks = text.split("```").skip(1).step_by(2);
            for code in blocks.filter_map(|block| block.strip_prefix("rust,ignore")) {
                assert!(source.contains(&without_spaces(code)), "{page}: {code}");
            }
        }
    }
}
