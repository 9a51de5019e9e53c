//! Reads from the expression graph what is affine or convex.
