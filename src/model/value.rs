//! What an expression expands to: graph nodes in a shape.

use std::fmt;
use std::rc::Rc;

use crate::symbolic::Id;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Scalar,
    Vector(usize),
    Matrix(usize, usize),
}

impl Shape {
    pub fn count(self) -> usize {
        match self {
            Self::Scalar => 1,
            Self::Vector(length) => length,
            Self::Matrix(rows, columns) => rows * columns,
        }
    }

    /// The length of the first axis, and the shape of one item along it.
    pub fn split(self) -> Option<(usize, Shape)> {
        match self {
            Self::Scalar => None,
            Self::Vector(length) => Some((length, Self::Scalar)),
            Self::Matrix(rows, columns) => Some((rows, Self::Vector(columns))),
        }
    }

    /// The shape of `length` such items.
    pub fn stacked(self, length: usize) -> Option<Shape> {
        match self {
            Self::Scalar => Some(Self::Vector(length)),
            Self::Vector(columns) => Some(Self::Matrix(length, columns)),
            Self::Matrix(..) => None,
        }
    }

    /// `x`, `x[2]` or `x[1,2]`.
    pub fn entry_name(self, name: &str, place: usize) -> String {
        match self {
            Self::Scalar => name.into(),
            Self::Vector(_) => format!("{name}[{}]", place + 1),
            Self::Matrix(_, columns) => format!("{name}[{},{}]", place / columns + 1, place % columns + 1),
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar => write!(out, "a single number"),
            Self::Vector(length) => write!(out, "a vector of {length}"),
            Self::Matrix(rows, columns) => write!(out, "a {rows} by {columns} matrix"),
        }
    }
}

#[derive(Clone)]
enum Entries {
    One(Id),
    Many(Rc<[Id]>),
}

#[derive(Clone)]
pub struct Value {
    pub shape: Shape,
    pub is_truth: bool,
    entries: Entries,
}

impl Value {
    pub fn number(id: Id) -> Self {
        Self { shape: Shape::Scalar, is_truth: false, entries: Entries::One(id) }
    }

    pub fn new(shape: Shape, entries: impl IntoIterator<Item = Id>) -> Self {
        let mut entries = entries.into_iter();
        match shape {
            Shape::Scalar => Self::number(entries.next().unwrap_or(Id::ZERO)),
            _ => Self { shape, is_truth: false, entries: Entries::Many(entries.collect()) },
        }
    }

    pub fn with_truth(self, is_truth: bool) -> Self {
        Self { is_truth, ..self }
    }

    /// Row by row.
    pub fn entries(&self) -> &[Id] {
        match &self.entries {
            Entries::One(id) => std::slice::from_ref(id),
            Entries::Many(ids) => ids,
        }
    }

    /// A single number stands for every entry.
    pub fn entry(&self, place: usize) -> Id {
        self.entries()[if self.shape == Shape::Scalar { 0 } else { place }]
    }
}
