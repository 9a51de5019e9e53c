//! Stable sorts that share one compiled body.
//!
//! The standard sort is compiled anew for each closure and each type of item, to about 7 KB, which is long to build and
//! to page in. Only an inner loop should pay that.

use std::cmp::Ordering;

pub trait Arrange<T> {
    fn arrange_by(&mut self, order: impl Fn(&T, &T) -> Ordering);

    fn arrange_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.arrange_by(|a, b| key(a).cmp(&key(b)));
    }

    fn arrange(&mut self)
    where
        T: Ord,
    {
        self.arrange_by(T::cmp);
    }
}

impl<T> Arrange<T> for [T] {
    fn arrange_by(&mut self, order: impl Fn(&T, &T) -> Ordering) {
        for (place, other) in swaps(self.len(), &|a, b| order(&self[a], &self[b])).into_iter().enumerate() {
            self.swap(place, other);
        }
    }
}

/// For each place in turn, the one to swap it with. Empty if all are in order.
#[inline(never)]
fn swaps(length: usize, order: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    if (1..length).all(|place| order(place - 1, place).is_le()) {
        return Vec::new();
    }
    let mut sources = Vec::from_iter(0..length);
    sources.sort_by(|&a, &b| order(a, b));
    // Where each item now stands, and which stands in each place.
    let (mut places, mut items) = (Vec::from_iter(0..length), Vec::from_iter(0..length));
    for (place, source) in sources.iter_mut().enumerate() {
        *source = places[*source];
        (places[items[place]], items[*source]) = (*source, items[place]);
    }
    sources
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Arrange;

    proptest! {
        #[test]
        fn it_agrees_with_the_standard_stable_sort(keys in prop::collection::vec(0..8u8, 0..60)) {
            let mut items = Vec::from_iter(keys.into_iter().enumerate());
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.1);
            items.arrange_by_key(|item| item.1);
            prop_assert_eq!(items, expected);
        }
    }
}
