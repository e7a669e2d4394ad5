//! A site whose pages are empty, and can load the crate `web-probe` or the second release's page.

use std::{
    env, fs,
    net::SocketAddr,
    path::{Path, PathBuf},
    process::Command,
    sync::LazyLock,
};

use axum::{Router, http::header::CONTENT_TYPE, response::Html, routing::get};
use serde_json::{Value, json};
use tokio::{net::TcpListener, runtime::Runtime};
use wasm_bindgen_cli_support::Bindgen;

use crate::browser::Browser;

const WORKSPACE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");
const TARGET: &str = "wasm32-unknown-unknown";

static PROBE: LazyLock<PathBuf> =
    LazyLock::new(|| compile(WORKSPACE.as_ref(), "web-probe", "web_probe"));

static RELEASED_PAGE: LazyLock<PathBuf> = LazyLock::new(|| {
    let release = Path::new(SCRATCH).join("second-release");
    let unpacked = Command::new(format!("{WORKSPACE}/../../.ci/unpack-release"))
        .arg("second")
        .arg(&release)
        .status();
    assert!(unpacked.unwrap().success());
    // Under its own name it would overwrite today's page.
    let manifest = release.join("examples/web/page/Cargo.toml");
    let text = fs::read_to_string(&manifest).unwrap();
    fs::write(manifest, text.replace("[lib]", "[lib]\nname = 'released'")).unwrap();
    compile(&release.join("examples/web"), "web-page", "released")
});

/// Returns the folder with `module.js` and its wasm.
fn compile(workspace: &Path, package: &str, library: &str) -> PathBuf {
    // The server builds its page here, so the crates that they share are compiled once.
    let output = Path::new(SCRATCH).with_file_name("page");
    let toolchain = env::var_os("WASM_TOOLCHAIN").map(PathBuf::from);
    let path = env::var_os("PATH").unwrap();
    let path = toolchain.into_iter().chain(env::split_paths(&path));
    let built = Command::new("cargo")
        .current_dir(workspace)
        .env("PATH", env::join_paths(path).unwrap())
        .args(["build", "-q", "--profile=page", "--target", TARGET])
        .args(["--package", package, "--target-dir"])
        .arg(&output)
        .status();
    assert!(built.unwrap().success());

    let bindings = Path::new(SCRATCH).join(library);
    (Bindgen::new().input_path(output.join(format!("{TARGET}/page/{library}.wasm"))))
        .out_name("module")
        .web(true)
        .unwrap()
        .omit_default_module_path(false)
        .generate(&bindings)
        .unwrap();
    bindings
}

/// It serves until it is dropped.
pub struct Site {
    address: SocketAddr,
    _runtime: Runtime,
}

impl Site {
    pub fn start() -> Self {
        Self::serving(&[("probe", &PROBE)])
    }

    pub fn with_released_page() -> Self {
        Self::serving(&[("probe", &PROBE), ("released", &RELEASED_PAGE)])
    }

    fn serving(modules: &[(&str, &PathBuf)]) -> Self {
        let mut router = Router::new().route("/app/page", get(Html("")));
        for (name, folder) in modules {
            let files = [
                ("module.js", "text/javascript"),
                ("module_bg.wasm", "application/wasm"),
            ];
            for (file, content_type) in files {
                let bytes = fs::read(folder.join(file)).unwrap();
                let serve = get(([(CONTENT_TYPE, content_type)], bytes));
                router = router.route(&format!("/{name}/{file}"), serve);
            }
        }
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap();
        runtime.spawn(axum::serve(listener, router).into_future());
        Self {
            address,
            _runtime: runtime,
        }
    }

    pub fn origin(&self) -> String {
        format!("http://{}", self.address)
    }
}

#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub reuses_id: bool,
    pub type_version: u32,
    pub url: Option<&'a str>,
}

pub const PLAIN: Settings = Settings {
    reuses_id: false,
    type_version: 0,
    url: None,
};
pub const REUSING: Settings = Settings {
    reuses_id: true,
    ..PLAIN
};

impl Browser {
    /// Turns to a new tab, with an empty page of the site.
    pub fn empty_tab(&self, site: &Site) -> Value {
        let tab = self.new_tab();
        let url = format!("{}/app/page", site.origin());
        self.command("/url", json!({ "url": url }));
        tab
    }

    /// The same, with a repo running in it.
    #[track_caller]
    pub fn probe_tab(&self, site: &Site, settings: Settings) -> Value {
        let tab = self.empty_tab(site);
        self.start_probe(settings);
        tab
    }

    /// Gives the page a `repo`, and `board(name)`, which opens a board and keeps it open.
    #[track_caller]
    pub fn start_probe(&self, settings: Settings) {
        let arguments = json!([settings.reuses_id, settings.type_version, settings.url]);
        self.eval(&format!(
            "const {{ default: init, Probe }} = await import('/probe/module.js');
            await init();
            window.repo = await Probe.start(...{arguments});
            const boards = {{}};
            window.board = (name) => (boards[name] ??= repo.open(name))"
        ));
    }

    #[track_caller]
    pub fn reload_probe(&self, settings: Settings) {
        self.command("/refresh", json!({}));
        self.start_probe(settings);
    }

    /// Adds a card and flushes it. Gives the error's words, or null.
    pub fn try_save(&self, board: &str, title: &str) -> Value {
        self.eval(&format!(
            "const opened = await board({board:?});
            opened.add({title:?});
            return opened.flush().then(() => null, (error) => error.message)"
        ))
    }

    #[track_caller]
    pub fn save(&self, board: &str, title: &str) {
        assert_eq!(self.try_save(board, title), Value::Null);
    }

    #[track_caller]
    pub fn cards(&self, board: &str) -> Value {
        self.eval(&format!("return (await board({board:?})).titles()"))
    }
}
