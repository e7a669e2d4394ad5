pub(crate) mod client;
mod fleet;
mod hearing;
mod login;
mod members;
mod settings;

use std::error::Error;

use fleet::Fleet;
use members::Role;
pub use settings::Nats;

use super::{Port, Transport};

impl Transport for Nats {
    async fn start(mut self, port: Port) -> Result<(), Box<dyn Error + Send + Sync>> {
        let role = match (port.serves_only(), self.role) {
            (None | Some(true), Role::Client) => {
                return Err("`servers_only` is for a repo that is a client".into());
            }
            (Some(true), _) => Role::Server,
            (_, role) => role,
        };
        self.role = role;
        let (connector, connections) = client::connector(self, &port)?;
        let fleet = Fleet::join(connector.connect().await?, port.clone(), role).await?;
        port.spawn_to_end(fleet.run(connections));
        Ok(())
    }
}
