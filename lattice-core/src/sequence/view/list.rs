use alloc::{vec, vec::Vec};
use core::fmt::Debug;

use super::{
    list_diff::reorderings,
    pairing::{Source, sources},
};
use crate::{
    DotStore, ReconcileError, View,
    catalog::registers::Payload,
    sequence::list::{
        List,
        item::{Item, Name, NoFields, NoValue, Value},
        items::Items,
        nested,
    },
    view::{Diff, ListChange, ListDiff, ValueDiff, Writer, is_same, writer::Author},
};

/// How an item that is shown reads and writes as plain data.
trait ItemView<V, S> {
    type View: Clone + Debug + PartialEq;
    type Diff: Diff;

    fn view(&self) -> Self::View;

    fn diff(&self, new: &Self) -> Self::Diff;

    /// Whether it can have read otherwise before.
    fn may_be_edited(&self, name: Name) -> bool;

    /// Takes the item `name` to `after`. `before` is `None` for a new one.
    fn write(
        items: &mut Items<V, S>,
        author: Author<'_>,
        name: Name,
        before: Option<&Self::View>,
        after: &Self::View,
    ) -> Result<(), ReconcileError>;
}

impl<T: Clone + Debug + PartialEq> ItemView<Payload<T>, NoFields> for Item<Payload<T>, NoFields> {
    type View = T;
    type Diff = ValueDiff<T>;

    fn view(&self) -> T {
        T::clone(self.value().expect("an item that is shown has a value"))
    }

    fn diff(&self, new: &Self) -> ValueDiff<T> {
        ValueDiff::between(self.view(), new.view())
    }

    /// An insert writes the value with the dot after the birth's, and a `set` removes that write.
    fn may_be_edited(&self, name: Name) -> bool {
        let first_value = self
            .records
            .by_dot
            .get(&name.at(name.counter.saturating_add(1)));
        first_value.is_none()
    }

    fn write(
        items: &mut Items<Payload<T>, NoFields>,
        author: Author<'_>,
        name: Name,
        _: Option<&T>,
        after: &T,
    ) -> Result<(), ReconcileError> {
        items.set(
            author.ledger(),
            author.me,
            name,
            Payload::new(after.clone()),
        );
        Ok(())
    }
}

impl<S: DotStore + View> ItemView<NoValue, S> for Item<NoValue, S> {
    type View = S::View;
    type Diff = S::Diff;

    fn view(&self) -> S::View {
        self.fields.view()
    }

    fn diff(&self, new: &Self) -> S::Diff {
        S::diff(&self.fields, &new.fields)
    }

    fn may_be_edited(&self, _: Name) -> bool {
        true
    }

    fn write(
        items: &mut Items<NoValue, S>,
        author: Author<'_>,
        name: Name,
        before: Option<&S::View>,
        after: &S::View,
    ) -> Result<(), ReconcileError> {
        items.edit_fields(author.ledger(), name, |fields, ledger| {
            let writer = author.under(ledger).writer(fields);
            match before {
                Some(before) => S::write(writer, before, after),
                None => S::write(writer, &S::initial().view(), after),
            }
        })
    }
}

type ViewOf<V, S> = <Item<V, S> as ItemView<V, S>>::View;
type DiffOf<V, S> = <Item<V, S> as ItemView<V, S>>::Diff;

fn view<V, S>(items: &Items<V, S>) -> Vec<ViewOf<V, S>>
where
    Item<V, S>: ItemView<V, S>,
{
    items.iter().map(Item::view).collect()
}

fn diff<V: Value, S: DotStore>(
    old: &Items<V, S>,
    new: &Items<V, S>,
) -> ListDiff<ViewOf<V, S>, DiffOf<V, S>>
where
    Item<V, S>: ItemView<V, S>,
{
    let views = |items: &Items<V, S>, names: Vec<Name>| {
        names
            .iter()
            .map(|name| items.by_name[name].view())
            .collect()
    };
    let mut changes = Vec::new();
    let mut first_changed = usize::MAX;
    for change in reorderings(&old.order, &new.order) {
        match change {
            ListChange::Splice {
                at,
                removed,
                inserted,
            } => {
                first_changed = first_changed.min(at);
                let removed = views(old, removed);
                let inserted = views(new, inserted);
                changes.push(ListChange::Splice {
                    at,
                    removed,
                    inserted,
                });
            }
            ListChange::Move { from, to } => {
                first_changed = first_changed.min(from).min(to);
                changes.push(ListChange::Move { from, to });
            }
            ListChange::Update { .. } => {}
        }
    }
    let is_reordered = !changes.is_empty();

    let mut updates = Vec::new();
    (new.by_name.entries).for_each_against(&old.by_name.entries, |name, item, old_item| {
        if let Some(old_item) =
            old_item.filter(|old_item| old_item.shown_at().is_some() && *old_item != item)
        {
            let diff = item
                .shown_at()
                .map(|_| old_item.diff(item))
                .filter(|diff| !diff.is_empty());
            updates.extend(diff.and_then(|diff| Some((new.index_of(*name)?, diff))));
        }
    });
    updates.sort_unstable_by_key(|(at, _)| *at);
    first_changed = updates
        .first()
        .map_or(first_changed, |(at, _)| first_changed.min(*at));
    changes.extend(
        updates
            .into_iter()
            .map(|(at, diff)| ListChange::Update { at, diff }),
    );

    // Changes can cancel out, as when two equal items swap places.
    if is_reordered && old.len() == new.len() {
        let mut pairs = old
            .iter()
            .skip(first_changed)
            .zip(new.iter().skip(first_changed));
        if pairs.all(|(old, new)| is_same(&old.view(), &new.view())) {
            changes.clear();
        }
    }
    ListDiff { changes }
}

/// An item of an earlier view, in the list as it is now.
#[derive(Clone, Copy)]
struct Survivor {
    name: Name,
    /// What others have done to it meanwhile.
    fate: Source,
}

/// For each item of `before`, what it is in `items`.
fn survivors<V, S>(items: &Items<V, S>, before: &[ViewOf<V, S>]) -> Vec<Option<Survivor>>
where
    Item<V, S>: ItemView<V, S>,
{
    let mut survivors = vec![None; before.len()];
    let named = items
        .order
        .spans()
        .map(|span| span.elements)
        .zip(items.iter());
    for ((name, item), fate) in named.zip(sources(before, &view(items))) {
        if let Some(old) = fate.index()
            && (fate != Source::Edited(old) || item.may_be_edited(name))
        {
            survivors[old] = Some(Survivor { name, fate });
        }
    }
    survivors
}

fn write<V: Value, S: DotStore>(
    items: &mut Items<V, S>,
    author: Author<'_>,
    before: &[ViewOf<V, S>],
    after: &[ViewOf<V, S>],
) -> Result<(), ReconcileError>
where
    Item<V, S>: ItemView<V, S>,
{
    if before.len() == after.len() && before.iter().zip(after).all(|(old, new)| is_same(old, new)) {
        return Ok(());
    }
    let ledger = author.ledger();
    let me = author.me;
    let survivors = survivors(items, before);
    let ours = sources(before, after);

    let mut removed = survivors.clone();
    ours.iter()
        .filter_map(|source| source.index())
        .for_each(|old| removed[old] = None);
    // An item that reads otherwise now may be another one, which the editor never saw.
    for Survivor { name, fate } in removed.into_iter().flatten() {
        if let Some(at) = items
            .index_of(name)
            .filter(|_| !matches!(fate, Source::Edited(_)))
        {
            items.remove(ledger, at);
        }
    }

    // The last item so far that stands where `after` has it. The next one goes behind it.
    let mut previous = None;
    for (index, (source, new)) in ours.into_iter().zip(after).enumerate() {
        let gap = |items: &Items<V, S>| {
            previous
                .and_then(|name| items.index_of(name))
                .map_or(0, |at| at + 1)
        };
        let in_item = |error: ReconcileError| error.at_key(&index);
        let survivor = source.index().and_then(|old| Some((old, survivors[old]?)));
        let Some((old, Survivor { name, fate })) = survivor else {
            // What looks like an edit of a removed item may be a new item, so it is not dropped.
            if matches!(source, Source::Kept(_) | Source::Moved(_)) {
                continue;
            }
            let name = items.insert(ledger, me, gap(items));
            Item::write(items, author, name, None, new).map_err(in_item)?;
            previous = Some(name);
            continue;
        };
        match source {
            Source::Moved(_) => {
                if let Some(from) = items.index_of(name) {
                    let gap = gap(items);
                    items.move_to(ledger, me, from, gap - usize::from(from < gap));
                }
            }
            Source::Edited(_) if is_same(&before[old], new) => {}
            Source::Edited(_) => {
                Item::write(items, author, name, Some(&before[old]), new).map_err(in_item)?
            }
            Source::Kept(_) | Source::New => {}
        }
        if matches!(source, Source::Moved(_)) || !matches!(fate, Source::Moved(_)) {
            previous = Some(name);
        }
    }
    Ok(())
}

impl<T: Clone + Debug + PartialEq> View for List<T> {
    type View = Vec<T>;
    type Diff = ListDiff<T, ValueDiff<T>>;

    fn initial() -> Self {
        Self::new()
    }

    fn view(&self) -> Vec<T> {
        view(&self.causal.store)
    }

    fn diff(old: &Self, new: &Self) -> Self::Diff {
        diff(&old.causal.store, &new.causal.store)
    }

    fn apply(view: &mut Vec<T>, diff: &Self::Diff) {
        diff.apply(view, |item, diff| diff.apply(item));
    }

    fn write(
        writer: Writer<'_, Self>,
        before: &Vec<T>,
        after: &Vec<T>,
    ) -> Result<(), ReconcileError> {
        let mut open = writer.value.causal.open();
        let (items, ledger) = open.parts();
        write(items, writer.author.under(ledger), before, after)
    }

    /// A dot that is removed at once leaves the list above ⊥.
    fn __occupy(writer: Writer<'_, Self>, _: u8) -> bool {
        let mut open = writer.value.causal.open();
        let (_, ledger) = open.parts();
        ledger.retire(ledger.mint(writer.author.me));
        true
    }
}

impl<S: DotStore + View> View for nested::List<S> {
    type View = Vec<S::View>;
    type Diff = ListDiff<S::View, S::Diff>;

    fn initial() -> Self {
        Self::new()
    }

    fn view(&self) -> Self::View {
        view(&self.items)
    }

    fn diff(old: &Self, new: &Self) -> Self::Diff {
        diff(&old.items, &new.items)
    }

    fn apply(view: &mut Self::View, diff: &Self::Diff) {
        diff.apply(view, S::apply);
    }

    fn write(
        writer: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        write(&mut writer.value.items, writer.author, before, after)
    }

    fn __occupy(Writer { value, author }: Writer<'_, Self>, _: u8) -> bool {
        value.items.occupy(author.ledger(), author.me);
        true
    }
}
