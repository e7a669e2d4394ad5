use std::{io, thread};

use tokio::{runtime::Handle, sync::oneshot};

/// A runtime of the store's own, so that saving depends on nobody else's. Dropping this ends it, and
/// with it every task of the client.
pub(super) struct Runtime {
    pub(super) handle: Handle,
    _running: oneshot::Sender<()>,
}

impl Runtime {
    pub(super) fn start() -> io::Result<Self> {
        let (running, ended) = oneshot::channel();
        let (reply, built) = std::sync::mpsc::channel();
        // Built there, since a runtime must not be dropped within another, as it would be on failure.
        let run = move || match tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
        {
            Err(error) => drop(reply.send(Err(error))),
            Ok(runtime) => {
                drop(reply.send(Ok(runtime.handle().clone())));
                drop(runtime.block_on(ended));
            }
        };
        thread::Builder::new()
            .name("lattice-jetstream".into())
            .spawn(run)?;
        Ok(Self {
            handle: built.recv().map_err(io::Error::other)??,
            _running: running,
        })
    }
}
