//! Which vehicles share a cluster, and which clusters meet.

/// Overlapping clusters, indexed both ways. Nothing here is of size N × N.
#[derive(Debug, Clone, Default)]
pub(crate) struct Topology {
    clusters: Vec<Vec<usize>>,
    /// Vehicle v is in the clusters `memberships[starts[v]..starts[v + 1]]`.
    starts: Vec<usize>,
    memberships: Vec<usize>,
    meeting: Vec<Vec<usize>>,
}

impl Topology {
    /// Members must be below `vehicles`, and listed once in a cluster. A vehicle that is in no
    /// cluster gets one of its own, which constrains nothing.
    pub fn new(vehicles: usize, mut clusters: Vec<Vec<usize>>) -> Self {
        let mut starts = vec![0; vehicles + 1];
        for &vehicle in clusters.iter().flatten() {
            starts[vehicle + 1] += 1;
        }
        for vehicle in 0..vehicles {
            if starts[vehicle + 1] == 0 {
                clusters.push(vec![vehicle]);
                starts[vehicle + 1] = 1;
            }
            starts[vehicle + 1] += starts[vehicle];
        }
        let mut next = starts.clone();
        let mut memberships = vec![0; starts[vehicles]];
        for (cluster, members) in clusters.iter().enumerate() {
            for &vehicle in members {
                memberships[next[vehicle]] = cluster;
                next[vehicle] += 1;
            }
        }
        let mut topology = Self { clusters, starts, memberships, meeting: Vec::new() };
        topology.meeting = topology.find_meetings();
        topology
    }

    fn find_meetings(&self) -> Vec<Vec<usize>> {
        let mut seen_from = vec![usize::MAX; self.clusters.len()];
        let meetings = self.clusters.iter().enumerate().map(|(cluster, members)| {
            let mut met = Vec::new();
            for &other in members.iter().flat_map(|&vehicle| self.clusters_of(vehicle)) {
                if std::mem::replace(&mut seen_from[other], cluster) != cluster {
                    met.push(other);
                }
            }
            met.sort_unstable();
            met
        });
        meetings.collect()
    }

    pub fn clusters(&self) -> &[Vec<usize>] {
        &self.clusters
    }

    /// The vehicle's clusters, in ascending order. There is always at least one.
    #[inline]
    pub fn clusters_of(&self, vehicle: usize) -> &[usize] {
        &self.memberships[self.starts[vehicle]..self.starts[vehicle + 1]]
    }

    /// The clusters that share a vehicle with this one, itself included, ascending.
    #[inline]
    pub fn meeting(&self, cluster: usize) -> &[usize] {
        &self.meeting[cluster]
    }

    /// Whether the two vehicles share a cluster, and so may not use one subframe (Type II).
    pub fn share_a_cluster(&self, a: usize, b: usize) -> bool {
        intersect(self.clusters_of(a), self.clusters_of(b))
    }

    /// Whether the two vehicles share no cluster but have clusters that meet, and so may not use
    /// one subchannel of one subframe (Type IV).
    pub fn are_hidden_partners(&self, a: usize, b: usize) -> bool {
        let of_b = self.clusters_of(b);
        !self.share_a_cluster(a, b)
            && self.clusters_of(a).iter().any(|&cluster| intersect(self.meeting(cluster), of_b))
    }
}

fn intersect(mut a: &[usize], mut b: &[usize]) -> bool {
    while let (Some(x), Some(y)) = (a.first(), b.first()) {
        match x.cmp(y) {
            std::cmp::Ordering::Less => a = &a[1..],
            std::cmp::Ordering::Greater => b = &b[1..],
            std::cmp::Ordering::Equal => return true,
        }
    }
    false
}
