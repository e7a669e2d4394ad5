use std::{
    fmt, io,
    net::{IpAddr, SocketAddr},
};

/// An address that cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TcpError {
    /// It is not a host and a port.
    #[error(
        "`{0}` is not an address: write a host and a port, as in `localhost:7000`, `10.0.0.5:7000` or `[::1]:7000`"
    )]
    Address(String),
    /// It may lead off this machine, and nothing would protect the connection.
    #[error(
        "`{0}` is not a loopback address, so anyone on the way could read and write the document: use TLS, or choose insecure plain text by name"
    )]
    NotLoopback(String),
    /// It could not be bound.
    #[error("cannot listen on `{address}`")]
    #[non_exhaustive]
    Listen {
        /// The address.
        address: String,
        /// The operating system's reason.
        source: io::Error,
    },
}

/// A host name or an IP address, and a port.
#[derive(Clone, Debug)]
pub(super) struct Address {
    pub(super) host: String,
    pub(super) port: u16,
}

impl Address {
    /// With `only_loopback`, a name other than `localhost` is refused without being looked up.
    pub(super) fn parse(text: &str, only_loopback: bool) -> Result<Self, TcpError> {
        let text = text.trim();
        let is_name = |host: &str| {
            !host.is_empty()
                && host
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c))
        };
        let address = match text.parse::<SocketAddr>() {
            Ok(SocketAddr::V6(address)) if address.scope_id() != 0 => Some(Self {
                host: format!("{}%{}", address.ip(), address.scope_id()),
                port: address.port(),
            }),
            Ok(address) => Some(Self {
                host: address.ip().to_string(),
                port: address.port(),
            }),
            Err(_) => (text.rsplit_once(':').filter(|(host, _)| is_name(host))).and_then(
                |(host, port)| {
                    Some(Self {
                        host: host.into(),
                        port: port.parse().ok()?,
                    })
                },
            ),
        };
        let address = address.ok_or_else(|| TcpError::Address(text.into()))?;
        if only_loopback
            && !address
                .host
                .parse()
                .map_or(address.host.eq_ignore_ascii_case("localhost"), is_loopback)
        {
            return Err(TcpError::NotLoopback(text.into()));
        }
        Ok(address)
    }
}

pub(super) fn is_loopback(ip: IpAddr) -> bool {
    ip.to_canonical().is_loopback()
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port } = self;
        if host.contains(':') {
            write!(f, "[{host}]:{port}")
        } else {
            write!(f, "{host}:{port}")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_text_stays_on_loopback() {
        for text in [
            "localhost:1",
            "LOCALHOST:1",
            "127.0.0.9:1",
            "[::1]:1",
            "[::ffff:127.0.0.1]:1",
        ] {
            assert_eq!(Address::parse(text, true).unwrap().to_string(), text);
        }
        for text in [
            "0.0.0.0:1",
            "[::]:1",
            "192.0.2.1:1",
            "[2001:db8::1]:1",
            "localhost.example:1",
            "127.0.0.1.example:1",
        ] {
            assert!(
                matches!(Address::parse(text, true), Err(TcpError::NotLoopback(_))),
                "{text}"
            );
            assert_eq!(Address::parse(text, false).unwrap().to_string(), text);
        }
    }

    #[test]
    fn an_address_is_a_host_and_a_port() {
        for text in [
            "",
            "7000",
            ":7000",
            "localhost",
            "localhost:",
            "localhost:70000",
            "::1:7000",
            "tcp://localhost:1",
        ] {
            assert!(
                matches!(Address::parse(text, false), Err(TcpError::Address(_))),
                "{text}"
            );
        }
    }
}
