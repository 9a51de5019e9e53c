//! A model that is affine or convex, as plain data.

pub struct Linear {}
