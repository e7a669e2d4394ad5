//! What is particular to a single node's file.

use crate::host::settings::OwnFile;
use std::fs;

use super::*;
use crate::storage::News;

#[tokio::test]
async fn a_file_is_untouched_until_a_commit_and_changes_version_only_with_a_snapshot() {
    let (_folder, path) = place();
    let file = node(&path, 0).await;
    let held = commit(&file, delta(DOCUMENT, None, "old"))
        .await
        .unwrap()
        .span;
    file.close(true).await;
    let bytes = fs::read(&path).unwrap();
    let version =
        async |file: &NodeFile| file.read(DOCUMENT, None).await.unwrap().records[0].type_version;

    let mut file = unopened_node(&path, 1, IdSource::Reused);
    file.open(opening(true)).await.unwrap();
    assert_eq!(
        (version(&file).await, &*file.facts().written_as()),
        (0, "Version0")
    );
    file.close(true).await;
    assert!(fs::read(&path).unwrap() == bytes);

    let file = node(&path, 1).await;
    let upgraded = |change| Change {
        type_version: 1,
        ..change
    };
    commit(&file, upgraded(probe(DOCUMENT, held)))
        .await
        .unwrap();
    commit(&file, upgraded(delta(DOCUMENT, held, "new")))
        .await
        .unwrap_err();
    assert_eq!(version(&file).await, 0);
    commit(&file, upgraded(snapshot(DOCUMENT, held, "new")))
        .await
        .unwrap();
    assert_eq!(version(&file).await, 1);
}

#[tokio::test]
async fn an_id_rests_only_after_a_clean_stop() {
    let (_folder, path) = place();
    let run = async |is_clean| {
        let mut file = unopened_node(&path, 0, IdSource::Reused);
        let id = file.open(opening(true)).await.unwrap().id.unwrap();
        commit(&file, probe(DOCUMENT, None)).await.unwrap();
        file.close(is_clean).await;
        id
    };
    let first = run(true).await;
    assert_eq!(run(false).await, first);
    assert_ne!(run(true).await, first);
}

#[tokio::test]
async fn a_deleted_file_is_announced_and_made_again_from_nothing_held() {
    let (_folder, path) = place();
    let (tell, mut news) = tokio::sync::mpsc::unbounded_channel();
    let feed = Feed::new(move |news| drop(tell.send(news)));
    let mut file = unopened_node(&path, 0, IdSource::Fresh);
    file.open(Opening {
        feed,
        ..opening(false)
    })
    .await
    .unwrap();
    assert!(file.facts().is_tidy());
    let held = commit(&file, delta(DOCUMENT, None, "one"))
        .await
        .unwrap()
        .span;
    assert!(!file.facts().is_tidy());

    fs::remove_file(&path).unwrap();
    assert!(matches!(news.recv().await, Some(News::Changed(Some(_)))));
    let tail = commit(&file, delta(DOCUMENT, held, "two")).await.unwrap();
    assert!(tail.is_whole && tail.span.is_none() && !path.exists());
    commit(&file, delta(DOCUMENT, None, "all")).await.unwrap();
    assert!(file.facts().is_tidy() && file.read(DOCUMENT, held).await.unwrap().is_whole);

    let away = path.with_extension("away");
    fs::rename(&path, &away).unwrap();
    fs::write(&path, "another file").unwrap();
    assert!(matches!(news.recv().await, Some(News::Trouble(Some(_)))));
    fs::rename(&away, &path).unwrap();
    assert!(matches!(news.recv().await, Some(News::Trouble(None))));
    drop(file);
    assert_eq!(
        records(&node(&path, 0).await, DOCUMENT).await.unwrap(),
        [b"all"]
    );
}
