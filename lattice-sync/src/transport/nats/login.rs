//! Who the node is to the broker.

use std::path::Path;

use async_nats::{Auth, AuthError, ServerAddr};
use nkeys::KeyPair;
use percent_encoding::percent_decode_str;

use crate::transport::secrets::{Pem, Renewable, TlsError, with_causes};

#[derive(Default)]
pub(super) struct Login {
    pub(super) token: Option<String>,
    pub(super) user: Option<User>,
    pub(super) seed: Option<String>,
    credentials: Option<Renewable<CredentialsFile, 1>>,
}

#[derive(Clone)]
pub(super) struct User {
    pub(super) name: String,
    pub(super) password: String,
}

struct CredentialsFile {
    jwt: String,
    key: KeyPair,
}

impl CredentialsFile {
    /// The file has two blocks, each one line between two lines of dashes.
    fn parse([file]: &[Pem; 1]) -> Result<Self, TlsError> {
        let lines = Vec::from_iter(file.text.lines().filter(|line| !line.is_empty()));
        let is_rule = |line: &str| line.starts_with("---") && line.ends_with("---");
        let is_word = |line: &str| !is_rule(line) && !line.contains([' ', '*']);
        let mut blocks = (lines.windows(3))
            .filter(|lines| is_rule(lines[0]) && is_word(lines[1]) && is_rule(lines[2]))
            .map(|lines| lines[1]);
        let jwt = blocks
            .next()
            .ok_or_else(|| file.invalid("it holds no user JWT"))?;
        let seed = blocks
            .next()
            .ok_or_else(|| file.invalid("it holds no nkey seed"))?;
        Ok(Self {
            jwt: jwt.into(),
            key: KeyPair::from_seed(seed).map_err(|_| file.invalid("its nkey seed is damaged"))?,
        })
    }
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

impl Login {
    pub(super) fn use_credentials(&mut self, path: &Path) {
        self.credentials = Some(Renewable::new([path], CredentialsFile::parse));
    }

    /// Parses a list of URLs, and moves any login out of them: async-nats ignores it, and logs them.
    pub(super) fn take_from_urls(&mut self, urls: &str) -> Result<Vec<ServerAddr>, String> {
        let mut logins = Vec::new();
        let mut servers = Vec::new();
        for url in urls.split(',').map(str::trim) {
            let (scheme, rest) = url.split_once("://").unwrap_or(("nats", url));
            let host = rest.rsplit_once('@').map_or(rest, |(login, host)| {
                logins.push(login);
                host
            });
            let server = format!("{scheme}://{host}").parse::<ServerAddr>();
            servers.push(server.map_err(|error| error.to_string())?);
        }
        logins.dedup();
        match logins[..] {
            [_, _, ..] => return Err("the NATS URLs hold different logins".into()),
            // A method has been more explicit.
            _ if self.token.is_some() || self.user.is_some() => {}
            [] => {}
            [login] => match login.split_once(':') {
                None => self.token = Some(decode(login)),
                Some((name, password)) => {
                    self.user = Some(User {
                        name: decode(name),
                        password: decode(password),
                    });
                }
            },
        }
        Ok(servers)
    }

    /// Fails if the login can never work.
    pub(super) fn checked(mut self) -> Result<Self, String> {
        if let Some(seed) = &self.seed {
            KeyPair::from_seed(seed)
                .map_err(|_| "the nkey is not a seed, which starts with `SU`")?;
        }
        let credentials = self.credentials.map(Renewable::loaded).transpose();
        self.credentials = credentials
            .map_err(|error| format!("cannot use the credentials: {}", with_causes(&error)))?;
        Ok(self)
    }

    /// Answers the broker's challenge, with the credentials that are on the disk now.
    pub(super) fn answer(&self, nonce: &[u8], report: &dyn Fn(String)) -> Result<Auth, AuthError> {
        let mut auth = Auth::new();
        auth.token = self.token.clone();
        (auth.username, auth.password) =
            (self.user.clone().map(|user| (user.name, user.password))).unzip();
        if let Some(seed) = &self.seed {
            let key = KeyPair::from_seed(seed).map_err(AuthError::new)?;
            auth.nkey = Some(key.public_key());
            auth.signature = Some(key.sign(nonce).map_err(AuthError::new)?);
        }
        if let Some(file) = &self.credentials {
            let credentials = file.current(report).map_err(AuthError::new)?;
            auth.jwt = Some(credentials.jwt.clone());
            auth.signature = Some(credentials.key.sign(nonce).map_err(AuthError::new)?);
        }
        Ok(auth)
    }
}
