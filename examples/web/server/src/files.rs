//! The routes that serve the page.

use std::{fs, path::PathBuf};

use anyhow::Result;
use axum::{
    Router,
    body::Bytes,
    http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE},
    response::Redirect,
    routing::get,
};

/// Only the page's own files may run, even if someone's text ever reached it as HTML.
const POLICY: &str = "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; img-src data:; frame-ancestors 'none'";

pub fn routes(folders: &[PathBuf]) -> Result<Router> {
    let mut router = Router::new().route("/", get(Redirect::to("/b/welcome")));
    for folder in folders {
        for file in fs::read_dir(folder)? {
            let file = file?;
            let name = file.file_name().display().to_string();
            let content_type = match name.rsplit('.').next() {
                Some("html") => "text/html; charset=utf-8",
                Some("css") => "text/css",
                Some("js") => "text/javascript",
                Some("wasm") => "application/wasm",
                _ => continue,
            };
            let headers = [
                (CONTENT_TYPE, content_type),
                (CONTENT_SECURITY_POLICY, POLICY),
                (CACHE_CONTROL, "no-cache"),
            ];
            let serve = get((headers, Bytes::from(fs::read(file.path())?)));
            router = router.route(&format!("/static/{name}"), serve.clone());
            match name.as_str() {
                "index.html" => router = router.route("/b/{board}", serve),
                // A service worker looks after the paths below its own.
                "offline.js" => router = router.route("/offline.js", serve),
                _ => {}
            }
        }
    }
    Ok(router)
}
