pub mod metadata;
pub mod micro;
pub mod retwis;
pub mod spanning;
