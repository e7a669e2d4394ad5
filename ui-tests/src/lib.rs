//! What the macros accept, and what they say when they refuse.
