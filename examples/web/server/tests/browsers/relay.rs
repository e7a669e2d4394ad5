use std::{
    io,
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
};

/// One browser's way to the server, which a test can cut.
pub struct Relay {
    pub address: SocketAddr,
    line: Arc<Mutex<Line>>,
}

#[derive(Default)]
struct Line {
    server: Option<SocketAddr>,
    sockets: Vec<TcpStream>,
}

impl Relay {
    /// It starts cut.
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let line = Arc::new(Mutex::new(Line::default()));
        let shared = Arc::downgrade(&line);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Some(line) = shared.upgrade() else { return };
                let _ = line.lock().unwrap().join(client);
            }
        });
        Self { address, line }
    }

    pub fn connect(&self, server: SocketAddr) {
        self.line.lock().unwrap().server = Some(server);
    }

    pub fn cut(&self) {
        let line = std::mem::take(&mut *self.line.lock().unwrap());
        for socket in line.sockets {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }
}

impl Line {
    fn join(&mut self, client: TcpStream) -> io::Result<()> {
        let server = TcpStream::connect(self.server.ok_or(io::ErrorKind::NotConnected)?)?;
        for (from, to) in [(&client, &server), (&server, &client)] {
            let mut from = from.try_clone()?;
            let mut to = to.try_clone()?;
            thread::spawn(move || {
                let _ = io::copy(&mut from, &mut to);
                to.shutdown(Shutdown::Both)
            });
        }
        self.sockets.extend([client, server]);
        Ok(())
    }
}
