//! Bounds on a plan's times and on their differences, and the nearest times that keep them.

/// `least <= later - earlier <= most`
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub earlier: usize,
    pub later: usize,
    /// A variable that the earlier event changes, and no event between the two.
    pub variable: usize,
    pub least: f64,
    pub most: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Timing {
    /// Each event's own bounds.
    pub bounds: Vec<(f64, f64)>,
    /// In the order of their later events.
    pub links: Vec<Link>,
    /// Each event's earliest and latest time under all bounds and links together.
    earliest: Vec<f64>,
    latest: Vec<f64>,
    /// The plan's switching cost.
    pub price: f64,
}

impl Timing {
    pub fn new(events: usize, low: f64, high: f64, price: f64) -> Self {
        Self { bounds: vec![(low, high); events], price, ..Self::default() }
    }

    pub fn bound(&mut self, event: usize, low: f64, high: f64) {
        let bounds = &mut self.bounds[event];
        *bounds = (bounds.0.max(low), bounds.1.min(high));
    }

    pub fn link(&mut self, link: Link) {
        match self
            .links
            .iter_mut()
            .rev()
            .take_while(|other| other.later == link.later)
            .find(|other| other.earlier == link.earlier)
        {
            Some(same) => (same.least, same.most) = (same.least.max(link.least), same.most.min(link.most)),
            None => self.links.push(link),
        }
    }

    pub fn links_to(&self, event: usize) -> &[Link] {
        let later = &self.links[self.links.partition_point(|link| link.later < event)..];
        &later[..later.iter().take_while(|link| link.later == event).count()]
    }

    /// Works out the earliest and latest times. False if there are none.
    pub fn tighten(&mut self, tolerance: f64) -> bool {
        let (mut earliest, mut latest): (Vec<f64>, Vec<f64>) = self.bounds.iter().copied().unzip();
        let settles =
            self.push(&mut earliest, true, 1e-3 * tolerance) && self.push(&mut latest, false, 1e-3 * tolerance);
        (self.earliest, self.latest) = (earliest, latest);
        settles && self.earliest.iter().zip(&self.latest).all(|(low, high)| *low <= high + tolerance)
    }

    /// Moves times in one direction, as little as the links allow. False if they chase each other without end.
    fn push(&self, times: &mut [f64], later: bool, tolerance: f64) -> bool {
        for _ in 0..times.len().min(50) + 2 {
            let mut has_moved = false;
            for link in self.links.iter().chain(self.links.iter().rev()) {
                let apart = times[link.later] - times[link.earlier];
                let (event, time) = match (apart < link.least - tolerance, apart > link.most + tolerance, later) {
                    (true, _, true) => (link.later, times[link.earlier] + link.least),
                    (true, _, false) => (link.earlier, times[link.later] - link.least),
                    (_, true, true) => (link.earlier, times[link.later] - link.most),
                    (_, true, false) => (link.later, times[link.earlier] + link.most),
                    _ => continue,
                };
                (times[event], has_moved) = (time, true);
            }
            if !has_moved {
                return true;
            }
        }
        false
    }

    /// Valid times near these: the mean of those found by moving only later and by moving only earlier.
    pub fn project(&self, times: &mut [f64], tolerance: f64) {
        times
            .iter_mut()
            .enumerate()
            .for_each(|(event, time)| *time = time.max(self.earliest[event]).min(self.latest[event]));
        let mut sooner = times.to_vec();
        self.push(times, true, tolerance);
        self.push(&mut sooner, false, tolerance);
        times.iter_mut().zip(sooner).for_each(|(time, sooner)| *time = 0.5 * (*time + sooner));
    }

    /// The nearest time for an event that suits the events before it and leaves room for those after.
    pub fn clamp(&self, event: usize, wanted: f64, times: &[f64]) -> f64 {
        let linked = self
            .links_to(event)
            .iter()
            .fold(wanted, |time, link| time.max(times[link.earlier] + link.least).min(times[link.earlier] + link.most));
        linked.max(self.earliest[event]).min(self.latest[event])
    }
}
