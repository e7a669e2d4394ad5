//! Builds the page, serves it, and keeps the boards.

mod bundle;
mod files;

use std::{net::SocketAddr, path::PathBuf, sync::Arc};

use anyhow::{Context, Result, ensure};
use axum::{routing::post, serve::ListenerExt};
use clap::Parser;
use lattice_sync::{Repo, repo::Access, transport::WebSocketServer};
use subtle::ConstantTimeEq;
use tokio::net::TcpListener;
use web_state::{BOARDS, Board, ROLLS, Roll};

/// A shared board in the browser.
#[derive(Parser)]
struct Options {
    /// Where to listen. Any address beyond this machine needs --write-key
    #[arg(long, default_value = "127.0.0.1:8080")]
    listen: SocketAddr,
    /// The file that keeps the boards
    #[arg(long, default_value = "boards.redb")]
    store: PathBuf,
    /// Lets everyone read, and only pages whose address ends in #key=KEY write
    #[arg(long, env = "WRITE_KEY", value_name = "KEY", hide_env_values = true)]
    write_key: Option<String>,
    /// Another site that shows these pages, such as https://boards.example for a proxy
    #[arg(long)]
    origin: Vec<String>,
}

impl Options {
    fn may_write(&self, key: &str) -> bool {
        let is_key = |own: &String| own.as_bytes().ct_eq(key.as_bytes()).into();
        self.write_key.as_ref().is_none_or(is_key)
    }

    fn websockets(&self, address: SocketAddr) -> WebSocketServer {
        let server = match self.write_key {
            Some(_) => WebSocketServer::insecure_open(),
            None => WebSocketServer::loopback(),
        };
        let own = [
            format!("http://{address}"),
            format!("http://localhost:{}", address.port()),
        ];
        own.iter()
            .chain(&self.origin)
            .fold(server, WebSocketServer::allow_origin)
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let options = Arc::new(Options::parse());
    ensure!(
        options.write_key.as_deref() != Some(""),
        "the write key is empty"
    );
    ensure!(
        options.listen.ip().is_loopback() || options.write_key.is_some(),
        "anyone who reaches {} could write; choose a --write-key",
        options.listen
    );
    let page = files::routes(&bundle::build()?)?;
    let listener = (TcpListener::bind(options.listen).await).with_context(|| {
        format!(
            "cannot listen on {}; choose another --listen",
            options.listen
        )
    })?;
    let address = listener.local_addr()?;

    let websockets = options.websockets(address);
    let rules = Arc::clone(&options);
    let router = page
        .route("/sync", websockets.endpoint().route())
        // This only tells a page which controls to show. The hook below decides.
        .route(
            "/may-write",
            post(async move |key: String| rules.may_write(&key).to_string()),
        );

    let rules = Arc::clone(&options);
    let repo = Repo::builder()
        .kind::<Board>(BOARDS)
        .kind::<Roll>(ROLLS)
        .store(&options.store)
        .transport(websockets)
        .serve_only()
        .access(move |visitor, name| {
            // Readers answer the roll call too.
            let may_write =
                name.starts_with(ROLLS) || rules.may_write(visitor.token().unwrap_or_default());
            std::future::ready(if may_write {
                Access::Write
            } else {
                Access::Read
            })
        })
        .start()
        .await?;

    println!("open http://{address}");
    // Without `TCP_NODELAY`, an edit can wait 40 ms for the acknowledgement of the one before.
    let listener = listener.tap_io(|socket| _ = socket.set_nodelay(true));
    let service = router.into_make_service_with_connect_info::<SocketAddr>();
    tokio::select! {
        outcome = axum::serve(listener, service) => outcome?,
        outcome = tokio::signal::ctrl_c() => outcome?,
    }
    Ok(repo.shutdown().await?)
}
