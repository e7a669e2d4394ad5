//! No background task ends in silence.

use std::{error::Error, panic::resume_unwind};

use lattice_core::prelude::*;
use lattice_sync::transport::{Port, Tcp, Transport};
use serde::{Deserialize, Serialize};
use tokio::runtime::Runtime;

use crate::support::{builder, dialling, listening, place, read, until_problem};

#[test]
fn the_end_of_the_runtime_is_reported_and_the_store_goes_on() {
    let (_folder, path) = place();
    let first = Runtime::new().unwrap();
    let start = listening::<GCounter>(builder().store(&path), Tcp::loopback());
    let (node, _) = first.block_on(start);
    drop(first);
    node.inc();
    Runtime::new().unwrap().block_on(async {
        until_problem(&node, "runtime that started this node has ended").await;
        assert_eq!(node.engine().peers().await.len(), 1);
        node.engine().shutdown().await.unwrap();
        assert_eq!(read::<GCounter>(&path).await.value(), 1);
    });
}

#[tokio::test]
async fn a_panic_in_a_transport_is_reported() {
    struct Faulty;

    impl Transport for Faulty {
        async fn start(self, port: Port) -> Result<(), Box<dyn Error + Send + Sync>> {
            port.spawn(async { resume_unwind(Box::new(())) });
            Ok(())
        }
    }

    let node = builder::<GCounter>().transport(Faulty).start().await;
    until_problem(&node.unwrap(), "task has panicked").await;
}

#[tokio::test]
async fn a_panic_in_the_engine_is_reported() {
    #[derive(Clone, PartialEq, Serialize, Deserialize)]
    struct Explosive(#[serde(deserialize_with = "explode")] u8);

    fn explode<'de, D: serde::Deserializer<'de>>(_: D) -> Result<u8, D::Error> {
        resume_unwind(Box::new(()))
    }

    let (a, address) = listening::<LWWRegister<Explosive>>(builder(), Tcp::loopback()).await;
    let b = dialling::<LWWRegister<u8>>(builder(), Tcp::loopback(), address).await;
    b.set(1);
    until_problem(&a, "stopped after a panic").await;
    assert!(a.flush().await.is_err());
}
