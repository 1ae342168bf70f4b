//! The combinations of power, MCS and width with which a message may be sent.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::super::Lever;
use super::super::reception::{ReceptionChances, from_db};
use crate::allocator::{Grant, MessageBudget, Problem, RadioModel};
use crate::radio::link::TxParameters;

/// The powers on offer, as steps below the class's power.
const BACK_OFFS_DB: [f64; 4] = [0.0, 3.0, 6.0, 10.0];
/// A grant may be this many subchannels wider than its class asks, for a sturdier MCS.
const FURTHER_SUBCHANNELS: usize = 2;
/// The polish counts every interferer, so it assumes no background interference.
const NO_BACKGROUND_DB: f32 = -100.0;

pub(super) struct Format {
    pub tx: TxParameters,
    pub width: usize,
    /// The transmit power over the noise, in dB and as a ratio.
    pub power_db: f32,
    pub power: f32,
    pub chances: Arc<ReceptionChances>,
    /// The chances under shadowing alone, without fading.
    pub unfaded: Arc<ReceptionChances>,
}

/// The formats worked out so far, which later problems with the same radio use again. A `usize`
/// that starts a key is an index into that radio's link budgets.
#[derive(Default)]
pub(super) struct Formats {
    radio: Option<Arc<RadioModel>>,
    by_width: FxHashMap<(usize, TxParameters, usize), Arc<Format>>,
    /// The chances with and without fading, by link budget, MCS and width.
    chances: FxHashMap<(usize, Option<usize>, usize), [Arc<ReceptionChances>; 2]>,
    /// The radio model with a further link budget for each power and MCS chosen so far.
    /// `extended_places` has the indices of those budgets.
    extended: Option<Arc<RadioModel>>,
    extended_places: FxHashMap<(usize, TxParameters), usize>,
}

/// The budget of a class that has this power and MCS as its own.
fn with_choice(budget: &MessageBudget, tx: TxParameters) -> MessageBudget {
    let by_mcs = tx.mcs().and_then(|mcs| budget.needed_sinr_by_mcs_db.get(mcs));
    MessageBudget {
        tx_power_dbm: tx.power_dbm().unwrap_or(budget.tx_power_dbm),
        needed_sinr_db: by_mcs.unwrap_or(&budget.needed_sinr_db).clone(),
        decoder_spread_db: budget.decoder_spread_db,
        ..MessageBudget::default()
    }
}

impl Formats {
    /// The problem's radio model. The cache is cleared if it was filled for another model.
    fn radio_of(&mut self, problem: &Problem) -> Arc<RadioModel> {
        let radio =
            problem.context.radio.clone().expect("the caller has checked for a radio model");
        if !self.radio.as_ref().is_some_and(|known| Arc::ptr_eq(known, &radio) || *known == radio) {
            *self = Self::default();
        }
        Arc::clone(self.radio.insert(radio))
    }

    pub fn of_grant(&mut self, problem: &Problem, vehicle: usize, grant: Grant) -> Arc<Format> {
        self.format(problem, vehicle, grant.tx(), grant.width())
    }

    fn format(
        &mut self,
        problem: &Problem,
        vehicle: usize,
        tx: TxParameters,
        width: usize,
    ) -> Arc<Format> {
        let (radio, number) = (self.radio_of(problem), problem.budget_number(vehicle));
        let new = || {
            let budget = with_choice(&radio.link_budgets[number], tx);
            let under = |radio: &RadioModel| {
                Arc::new(ReceptionChances::new(radio, &budget, width, NO_BACKGROUND_DB))
            };
            let both =
                || [under(&radio), under(&RadioModel { fading_shape: None, ..(*radio).clone() })];
            let [chances, unfaded] =
                self.chances.entry((number, tx.mcs(), width)).or_insert_with(both).clone();
            let power_db = (budget.tx_power_dbm - radio.noise_dbm) as f32;
            Arc::new(Format { tx, width, power_db, power: from_db(power_db), chances, unfaded })
        };
        Arc::clone(self.by_width.entry((number, tx, width)).or_insert_with(new))
    }

    /// The formats that the vehicle may choose, with its class's own first. Each other width has
    /// the MCS that needs the least SINR.
    pub fn on_offer(
        &mut self,
        problem: &Problem,
        vehicle: usize,
        levers: &[Lever],
    ) -> Vec<Arc<Format>> {
        let radio = self.radio_of(problem);
        let (budget, usual) =
            (&radio.link_budgets[problem.budget_number(vehicle)], problem.width(vehicle));
        let mut codings = vec![(TxParameters::default(), usual)];
        let widest = (usual + FURTHER_SUBCHANNELS).min(problem.subchannels());
        for width in (1..=widest).filter(|_| levers.contains(&Lever::Mcs)) {
            let by_mcs = budget.needed_sinr_by_mcs_db.iter().enumerate();
            let fitting = by_mcs.filter_map(|(mcs, by_width)| Some((mcs, by_width[width - 1]?)));
            let Some((mcs, _)) = fitting.min_by(|a, b| a.1.total_cmp(&b.1)) else { continue };
            if (Some(mcs), width) != (budget.mcs, usual) {
                codings.push((TxParameters::default().with_mcs(mcs), width));
            }
        }
        let back_offs = if levers.contains(&Lever::Power) { BACK_OFFS_DB.len() } else { 1 };
        let mut formats = Vec::new();
        for (tx, width) in codings {
            for &back_off_db in &BACK_OFFS_DB[..back_offs] {
                let quieter = tx.with_power_dbm(budget.tx_power_dbm - back_off_db);
                let tx = if back_off_db == 0.0 { tx } else { quieter };
                if budget.fault(tx).is_none() {
                    formats.push(self.format(problem, vehicle, tx, width));
                }
            }
        }
        formats
    }

    /// Makes the power, the MCS and the width of each current grant those of its vehicle's class.
    pub fn apply_current(&mut self, problem: &mut Problem) {
        let radio = self.radio_of(problem);
        let extended = self.extended.get_or_insert_with(|| Arc::clone(&radio));
        let mut as_granted = |vehicle: usize| {
            let number = problem.budget_number(vehicle);
            let chosen =
                problem.current_grant(vehicle).filter(|it| it.tx() != TxParameters::default());
            let Some(grant) = chosen else { return (number, problem.width(vehicle)) };
            let add = || {
                let budgets = &mut Arc::make_mut(extended).link_budgets;
                budgets.push(with_choice(&radio.link_budgets[number], grant.tx()));
                budgets.len() - 1
            };
            (*self.extended_places.entry((number, grant.tx())).or_insert_with(add), grant.width())
        };
        let (budget_of, widths) = (0..problem.vehicles()).map(&mut as_granted).unzip();
        (problem.context.budget_of, problem.context.widths) = (budget_of, widths);
        problem.context.radio = self.extended.clone();
    }
}
