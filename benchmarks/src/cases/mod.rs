mod catch_up;
mod derived;
mod diffs;
mod growth;
mod lattices;
mod lww_map;
mod node;
mod or_set;
mod scale;
mod screen;

use crate::race::Case;

pub fn all() -> impl Iterator<Item = Case> {
    [
        derived::cases,
        lattices::cases,
        or_set::cases,
        lww_map::cases,
        catch_up::cases,
        diffs::cases,
        scale::cases,
        growth::cases,
        node::cases,
        screen::cases,
    ]
    .into_iter()
    .flat_map(|cases| cases())
}
