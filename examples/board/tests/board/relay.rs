//! A steady address in front of a node that restarts, whose connections the test can cut.

use std::{
    io,
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{Arc, Mutex, Weak},
    thread,
};

#[derive(Default)]
struct Shared {
    target: Option<SocketAddr>,
    open: Vec<TcpStream>,
}

pub struct Relay {
    pub address: SocketAddr,
    shared: Option<Arc<Mutex<Shared>>>,
}

impl Relay {
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let shared = Arc::default();
        let address = listener.local_addr().unwrap();
        let weak = Arc::downgrade(&shared);
        thread::spawn(move || {
            listener
                .incoming()
                .flatten()
                .try_for_each(|near| forward(near, &weak))
        });
        Self {
            address,
            shared: Some(shared),
        }
    }

    /// Cuts every connection, and sends new ones to `target`, or nowhere.
    pub fn point_at(&self, target: Option<SocketAddr>) {
        let mut shared = self.shared.as_ref().unwrap().lock().unwrap();
        shared.target = target;
        shared
            .open
            .drain(..)
            .for_each(|stream| drop(stream.shutdown(Shutdown::Both)));
    }
}

/// Returns `None` once the relay is gone.
fn forward(near: TcpStream, shared: &Weak<Mutex<Shared>>) -> Option<()> {
    let shared = shared.upgrade()?;
    let mut shared = shared.lock().unwrap();
    if let Some(Ok(far)) = shared.target.map(TcpStream::connect) {
        for (from, to) in [(&near, &far), (&far, &near)] {
            let mut from = from.try_clone().unwrap();
            let mut to = to.try_clone().unwrap();
            thread::spawn(move || {
                let _ = io::copy(&mut from, &mut to);
                to.shutdown(Shutdown::Both)
            });
        }
        shared.open.extend([near, far]);
    }
    Some(())
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.point_at(None);
        self.shared = None;
        // Wakes the listening thread, which then ends.
        let _ = TcpStream::connect(self.address);
    }
}
