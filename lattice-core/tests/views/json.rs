//! Views and diffs as a client of an API sees them.

use lattice_core::{Root, View, prelude::*};
use serde::{Deserialize, Serialize};
use serde_json::{from_value, json, to_value};

use crate::subjects::{ANN, CardView, Order, OrderDiff, Page, Shop, ShopDiff, Tree};

#[test]
fn a_view_is_plain_json() {
    let plain = json!({
        "card": { "title": null, "tags": [1, 2], "votes": -3 },
        "drafts": [4],
        "is_open": true,
        "is_listed": false,
        "best": 5,
        "first": null,
        "readers": [],
        "next": null,
        "block": { "Poll": { "votes": 1, "options": [] } },
        "kids": {},
    });
    let mut page = Root::<Page>::new();
    let view = from_value(plain.clone()).unwrap();
    page.reconcile(ANN, &page.view(), &view).unwrap();
    assert_eq!(to_value(page.view()).unwrap(), plain);
}

#[test]
fn a_missing_register_is_an_error_and_not_an_erasure() {
    let error =
        from_value::<CardView>(json!({ "titel": "Paint", "tags": [], "votes": 0 })).unwrap_err();
    assert_eq!(error.to_string(), "missing field `title`");
}

#[test]
fn a_diff_has_only_what_changed_and_names_what_was_removed() {
    let mut old = Shop::default();
    old.wishes.insert(ANN, "jam".into());
    old.sold.update("tea".into(), |sold| sold.inc(ANN));
    let mut new = old.clone();
    new.wishes.remove("jam");
    new.sold.update("tea".into(), |sold| sold.inc(ANN));

    let diff: ShopDiff = View::diff(&old, &new);
    let plain = json!({
        "wishes": { "added": [], "removed": ["jam"] },
        "sold": { "added": {}, "removed": {}, "changed": { "tea": { "old": 1, "new": 2 } } },
    });
    assert_eq!(to_value(&diff).unwrap(), plain);
    assert_eq!(from_value::<ShopDiff>(plain).unwrap(), diff);
}

#[test]
fn the_diff_of_an_enum_says_whether_the_variant_changed() {
    let mut items = ORSet::new();
    items.insert(ANN, 1);
    let empty = Order::Open(ORSet::new());
    let open = Order::Open(items);
    assert!(
        matches!(View::diff(&empty, &open), OrderDiff::Open(items) if items.added == [1].into())
    );
    assert_eq!(View::diff(&open, &open), OrderDiff::Unchanged);
    assert_eq!(
        to_value(View::diff(&open, &Order::Closed)).unwrap(),
        json!({ "VariantChanged": { "old": { "Open": [1] }, "new": "Closed" } })
    );
}

#[test]
fn a_generic_recursive_type_needs_no_bounds() {
    let old = Tree::<String, GCounter>::bottom();
    let mut new = old.clone();
    new.kids.update(1, |kid| kid.value.inc(ANN));
    let mut view = from_value(to_value(old.view()).unwrap()).unwrap();
    let diff = from_value(to_value(View::diff(&old, &new)).unwrap()).unwrap();
    Tree::<String, GCounter>::apply(&mut view, &diff);
    assert_eq!(view, new.view());
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
#[view(name = Form, diff = "Patch", derive(Serialize, Deserialize, Eq, Hash), diff_derive(Eq))]
#[view(serde(rename_all = "camelCase", default, deny_unknown_fields))]
struct Profile {
    full_name: LWWRegister<String>,
    #[view(serde(rename = "visible"))]
    is_listed: DWFlag,
}

#[test]
fn names_and_serde_options_are_the_users_to_choose() {
    let form: Form = from_value(json!({ "fullName": "Ann" })).unwrap();
    assert_eq!(
        to_value(&form).unwrap(),
        json!({ "fullName": "Ann", "visible": true })
    );
    assert!(from_value::<Form>(json!({ "full_name": "Ann" })).is_err());

    let mut profile = Profile::bottom();
    profile.reconcile(ANN, &Form::default(), &form).unwrap();
    let patch: Patch = View::diff(&Profile::bottom(), &profile);
    assert_eq!(
        to_value(patch).unwrap(),
        json!({ "fullName": { "old": null, "new": "Ann" } })
    );
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
#[view(derive(Deserialize), serde(tag = "type", content = "value"))]
enum Payment {
    Due,
    Paid { cents: PNCounter },
}

#[test]
fn a_tag_beside_its_content_can_hold_a_counter() {
    let view = serde_json::from_str(r#"{ "type": "Paid", "value": { "cents": 5 } }"#);
    assert_eq!(view.ok(), Some(PaymentView::Paid { cents: 5 }));
}
