//! Up to [`TILE`] senders in parallel arrays, and the SIMD loops that work out what each of them and
//! one other sender would cost each other. A *lane* is a sender's index in the batch.

use super::loss_tables::{BINS, DistanceTable, LossTables, bin};
use crate::base::space::{Plane, Point, TILE};
use crate::base::vector::{Lanes, min, vectorised};

/// A summary of the vehicles within range of a sender, each weighted by its `listener_weight`.
#[derive(Clone, Copy, Default)]
pub(super) struct Audience {
    pub size: f32,
    /// The listeners' centre, relative to the sender. An interferer on that side does more harm.
    pub centre_m: [f32; 2],
}

/// Everything about a sender that its costs with other senders depend on.
#[derive(Clone, Copy, Default)]
pub(super) struct Sender {
    pub position_m: Point,
    pub kind: u32,
    pub duty: f32,
    /// False for a message with addressees, which has no audience: its addressees are priced one by
    /// one.
    pub is_broadcast: bool,
    pub audience: Audience,
}

impl Sender {
    fn subframe_share(&self) -> f32 {
        if self.is_broadcast { 0.5 } else { 0.0 }
    }
}

/// What one sender and each of a batch cost each other, in lost receptions for each period.
#[derive(Clone)]
#[repr(C, align(64))]
pub(super) struct PairCosts {
    /// The cost of sharing a subframe.
    pub subframe: Lanes<f32>,
    /// The further cost of sharing all subchannels.
    pub overlap: Lanes<f32>,
}

impl PairCosts {
    pub const NONE: Self = Self { subframe: [0.0; _], overlap: [0.0; _] };
}

/// Up to [`TILE`] senders. Coordinates are relative to the first sender, so single precision is
/// enough.
pub(super) struct SenderBatch {
    origin_m: Point,
    plane: Plane,
    x_m: Lanes<f32>,
    y_m: Lanes<f32>,
    kinds: Lanes<u32>,
    duties: Lanes<f32>,
    /// Each sender's share of the cost of a shared subframe: half if it broadcasts, and otherwise
    /// 0.
    subframe_shares: Lanes<f32>,
    audience_sizes: Lanes<f32>,
    audience_x_m: Lanes<f32>,
    audience_y_m: Lanes<f32>,
}

impl SenderBatch {
    /// `members` are indices into `senders`.
    pub fn new(plane: Plane, senders: &[Sender], members: &[u32]) -> Self {
        let mut batch = Self {
            origin_m: senders[members[0] as usize].position_m,
            plane,
            x_m: [0.0; _],
            y_m: [0.0; _],
            kinds: [0; _],
            duties: [0.0; _],
            subframe_shares: [0.0; _],
            audience_sizes: [0.0; _],
            audience_x_m: [0.0; _],
            audience_y_m: [0.0; _],
        };
        for (lane, sender) in members.iter().map(|&member| &senders[member as usize]).enumerate() {
            [batch.x_m[lane], batch.y_m[lane]] = batch.local_m(sender.position_m);
            (batch.kinds[lane], batch.duties[lane]) = (sender.kind, sender.duty);
            batch.subframe_shares[lane] = sender.subframe_share();
            batch.audience_sizes[lane] = sender.audience.size;
            batch.audience_x_m[lane] = batch.x_m[lane] + sender.audience.centre_m[0];
            batch.audience_y_m[lane] = batch.y_m[lane] + sender.audience.centre_m[1];
        }
        batch
    }

    /// Each lane's audience among these listeners.
    pub fn audiences(
        &self,
        tables: &LossTables,
        listeners_m: impl Iterator<Item = Point>,
    ) -> Lanes<Audience> {
        let mut sums = [[0.0; TILE]; 3];
        listeners_m.for_each(|at_m| add_listener(tables, self, self.local_m(at_m), &mut sums));
        let [sizes, moments_x, moments_y] = sums;
        std::array::from_fn(|lane| Audience {
            size: sizes[lane],
            centre_m: [moments_x[lane], moments_y[lane]].map(|sum| sum / sizes[lane].max(1e-9)),
        })
    }

    /// Writes the costs between each lane and `other`. Without `subframe_costs`, it leaves
    /// `costs.subframe` as it was.
    pub fn price(
        &self,
        tables: &LossTables,
        subframe_costs: Option<&DistanceTable>,
        other: &Sender,
        costs: &mut PairCosts,
    ) {
        price(tables, subframe_costs, self, self.local_m(other.position_m), other, costs);
    }

    fn local_m(&self, position_m: Point) -> [f32; 2] {
        self.plane.offset_m(self.origin_m, position_m).map(|part| part as f32)
    }

    /// For each lane, the bin of the distance from its point in `x_m` and `y_m` to `to_m`.
    #[inline(always)]
    fn bins(&self, x_m: &Lanes<f32>, y_m: &Lanes<f32>, to_m: [f32; 2]) -> Lanes<u32> {
        let (mut bins, ring_m) = ([0; TILE], self.plane.ring_m as f32);
        for (lane, place) in bins.iter_mut().enumerate() {
            let (dx_m, dy_m) = ((x_m[lane] - to_m[0]).abs(), y_m[lane] - to_m[1]);
            let dx_m = min(dx_m, ring_m - dx_m);
            *place = bin(dx_m * dx_m + dy_m * dy_m);
        }
        bins
    }

    /// Looks each lane's bin up in the table for that lane's kind.
    #[inline(always)]
    fn look_up<'t>(
        &self,
        tables: &LossTables,
        table_of_kind: impl Fn(usize) -> &'t DistanceTable,
        bins: &Lanes<u32>,
        values: &mut Lanes<f32>,
    ) {
        if tables.kinds.len() == 1 {
            return look_up(table_of_kind(0), bins, values);
        }
        for ((value, &kind), &bin) in values.iter_mut().zip(&self.kinds).zip(bins) {
            *value = table_of_kind(kind as usize)[bin as usize % BINS];
        }
    }
}

/// Kept out of the vectorised callers, whose gather instructions are slower than plain loads.
#[inline(never)]
fn look_up(table: &[f32; BINS], bins: &Lanes<u32>, values: &mut Lanes<f32>) {
    for (value, &bin) in values.iter_mut().zip(bins) {
        *value = table[bin as usize % BINS];
    }
}

vectorised! {
    /// Adds to each lane's `sums` the listener's weight, and the weight times its offset in x and y.
    fn add_listener(tables: &LossTables, batch: &SenderBatch, listener_m: [f32; 2], sums: &mut [Lanes<f32>; 3]) {
        let (mut weights, ring_m) = ([0.0; TILE], batch.plane.ring_m as f32);
        let bins = batch.bins(&batch.x_m, &batch.y_m, listener_m);
        batch.look_up(tables, |kind| &tables.kinds[kind].listener_weight, &bins, &mut weights);
        for lane in 0..TILE {
            let dx_m = listener_m[0] - batch.x_m[lane];
            let turn_m = if dx_m.abs() > 0.5 * ring_m { ring_m.copysign(dx_m) } else { 0.0 };
            sums[0][lane] += weights[lane];
            sums[1][lane] += weights[lane] * (dx_m - turn_m);
            sums[2][lane] += weights[lane] * (listener_m[1] - batch.y_m[lane]);
        }
    }

    fn price(tables: &LossTables, subframe_costs: Option<&DistanceTable>, batch: &SenderBatch, other_m: [f32; 2], other: &Sender, costs: &mut PairCosts) {
        let (Sender { duty, audience, .. }, kind) = (*other, other.kind as usize);
        if let Some(table) = subframe_costs {
            let share = other.subframe_share();
            look_up(table, &batch.bins(&batch.x_m, &batch.y_m, other_m), &mut costs.subframe);
            for lane in 0..TILE {
                costs.subframe[lane] *= duty * batch.duties[lane] * (share + batch.subframe_shares[lane]);
            }
        }
        let audience_m = [other_m[0] + audience.centre_m[0], other_m[1] + audience.centre_m[1]];
        let to_their_audience = batch.bins(&batch.x_m, &batch.y_m, audience_m);
        let to_our_audiences = batch.bins(&batch.audience_x_m, &batch.audience_y_m, other_m);
        let (mut caused, mut suffered) = ([0.0; TILE], [0.0; TILE]);
        batch.look_up(tables, |ours| tables.overlap(kind, ours), &to_their_audience, &mut caused);
        batch.look_up(tables, |ours| tables.overlap(ours, kind), &to_our_audiences, &mut suffered);
        for lane in 0..TILE {
            let lost = audience.size * caused[lane] + batch.audience_sizes[lane] * suffered[lane];
            costs.overlap[lane] = duty * batch.duties[lane] * lost;
        }
    }
}
