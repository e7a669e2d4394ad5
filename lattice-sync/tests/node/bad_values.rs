//! One value that serde cannot handle must not stop the document.

use std::{
    fmt::Debug,
    panic::{AssertUnwindSafe, catch_unwind},
    time::{Duration, UNIX_EPOCH},
};

use lattice_core::prelude::*;
use lattice_sync::transport::Tcp;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;

use crate::support::{builder, dialling, listening, place, read, soon};

/// Both ways to write refuse `bad` and name `cause`, and a hundred later writes arrive and are saved.
async fn is_refused<V>(bad: V, good: V, cause: &str)
where
    V: Clone + Debug + PartialEq + Serialize + DeserializeOwned + Send + Sync + 'static,
{
    let (_folder, path) = place();
    let (a, address) = listening::<LWWMap<u8, V>>(builder().store(&path), Tcp::loopback()).await;
    let b = dialling::<LWWMap<u8, V>>(builder(), Tcp::loopback(), address).await;
    a.insert(0, good.clone());
    let before = a.state();

    let both = a.mutate(|map, me| {
        map.insert(me, 200, good.clone());
        map.insert(me, 0, bad.clone());
    });
    let error = both.unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
    let panic = catch_unwind(AssertUnwindSafe(|| a.insert(0, bad))).unwrap_err();
    assert_eq!(panic.downcast_ref(), Some(&error));
    assert_eq!(a.state(), before);

    (1..=100).for_each(|key| a.insert(key, good.clone()));
    a.flush().await.unwrap();
    soon(a.engine().replicated()).await.unwrap();
    a.engine().shutdown().await.unwrap();
    assert_eq!(b.state().len(), 101);
    assert_eq!(read::<LWWMap<u8, V>>(&path).await, b.state());
}

#[cfg(unix)]
#[tokio::test]
async fn a_path_that_is_not_utf_8() {
    use std::{ffi::OsStr, os::unix::ffi::OsStrExt, path::PathBuf};

    let bad = PathBuf::from(OsStr::from_bytes(b"caf\xe9"));
    is_refused(bad, "café".into(), "invalid UTF-8").await;
}

#[tokio::test]
async fn a_time_before_1970_and_a_value_too_deep() {
    let early = UNIX_EPOCH - Duration::from_secs(1);
    is_refused(early, UNIX_EPOCH, "later than UNIX_EPOCH").await;
    let deep = (0..300).fold(Value::Null, |inner, _| Value::Array(vec![inner]));
    is_refused(deep, Value::Null, "nested more than 256").await;
}

#[tokio::test]
async fn what_serde_writes_but_cannot_read() {
    /// serde buffers the fields of such an enum, and its buffer has no `u128`.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Price {
        Free,
        Exact { amount: u128 },
    }

    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(try_from = "u8")]
    struct Percent(u8);

    impl TryFrom<u8> for Percent {
        type Error = &'static str;

        fn try_from(number: u8) -> Result<Self, Self::Error> {
            (number <= 100).then_some(Self(number)).ok_or("over 100")
        }
    }

    is_refused(Price::Exact { amount: 1 }, Price::Free, "u128").await;
    is_refused(Percent(101), Percent(1), "over 100").await;
}
