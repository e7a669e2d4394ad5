//! Views, and the types that let one struct serve every role.

mod by_hand;
mod cost;
mod forms;
mod json;
mod properties;
mod replicated;
mod roles;
mod subjects;
