//! A user's table of loss against distance, linear in the logarithm of the distance between rows.

mod file;

pub(super) use file::LossRows;

use super::{Path, Propagation, Slope};
use crate::base::vector::{log2, max};
use crate::road::buildings::BuildingsModel;
use crate::{Error, Result};

/// A row is found through cells: this many for each doubling of the squared distance, and `CELLS`
/// in all.
const CELLS_PER_DOUBLING: f32 = 32.0;
const CELLS: usize = 2048;
/// The loss grows at least as in free space beyond the last row.
const LEAST_FAR_DB_PER_DECADE: f64 = 20.0;

#[derive(Debug)]
pub(crate) struct LossTable {
    pub rows: LossRows,
    clear: Curve,
    blocked: Option<Curve>,
}

impl LossTable {
    pub fn new(rows: LossRows) -> Self {
        let blocked = (!rows.blocked.is_empty()).then(|| Curve::new(&rows.blocked));
        Self { clear: Curve::new(&rows.clear), blocked, rows }
    }

    /// Refuses buildings that the table cannot serve.
    pub fn check(&self, buildings: Option<BuildingsModel>) -> Result<()> {
        if buildings == Some(BuildingsModel::Blockage) && self.blocked.is_none() {
            let cause = "= \"blockage\" needs blocked_loss_db, which radio.path_loss_table lacks";
            return Err(
                Error::setting("buildings.model", cause).help("add that column, or use \"walls\"")
            );
        }
        Ok(())
    }

    /// What the user should know about the table. Receptions are counted up to `horizon_m`.
    pub fn notes(&self, buildings: Option<BuildingsModel>, horizon_m: f64) -> Vec<String> {
        let mut notes = Vec::from_iter(self.rows.note.clone());
        let blocks = buildings == Some(BuildingsModel::Blockage);
        if self.blocked.is_some() && !blocks {
            notes.push(
                "blocked_loss_db of radio.path_loss_table has no effect without [buildings] whose \
                 model is \"blockage\""
                    .into(),
            );
        }
        let curves = [("loss_db", &self.rows.clear), ("blocked_loss_db", &self.rows.blocked)];
        for (name, rows) in curves.into_iter().take(1 + usize::from(blocks)) {
            let last_m = rows[rows.len() - 1].0;
            notes.extend((last_m < horizon_m).then(|| {
                format!(
                    "{name} of radio.path_loss_table ends at {last_m} m, and receptions count up to \
                     {horizon_m} m; beyond its end it is taken to grow by {:.0} dB a decade",
                    far_db_per_decade(rows)
                )
            }));
        }
        notes
    }

    /// The least loss at this distance or farther, since a table may fall again, as behind a null.
    pub fn least_loss_from_db(&self, log2_square: f32) -> f32 {
        let later_db = self.clear.piece(log2_square).least_later_db;
        self.clear.at(log2_square).min(later_db)
    }
}

impl Propagation for &LossTable {
    #[inline(always)]
    fn mean_loss_db(&self, path: Path) -> f32 {
        let clear_db = self.clear.at(path.log2_square);
        match self.blocked.as_ref().filter(|_| path.is_blocked) {
            Some(blocked) => max(blocked.at(path.log2_square), clear_db),
            None => clear_db,
        }
    }
}

/// The line from one row to the next, over the logarithm of the squared distance.
#[derive(Debug, Clone, Copy)]
struct Piece {
    start: f32,
    end: f32,
    start_db: f32,
    slope_db: f32,
    least_later_db: f32,
}

#[derive(Debug)]
struct Curve {
    /// The first piece is level, and the last has no end.
    pieces: Vec<Piece>,
    /// For each cell, the piece in which it starts.
    first_pieces: Box<[u32; CELLS]>,
}

impl Curve {
    fn new(rows: &[(f64, f64)]) -> Self {
        let level = |start, start_db| Piece {
            start,
            end: f32::INFINITY,
            start_db,
            slope_db: 0.0,
            least_later_db: f32::INFINITY,
        };
        let mut pieces = vec![level(f32::MIN, rows[0].1 as f32)];
        for &(distance_m, loss_db) in rows {
            // This is the logarithm that links use, so a link at a row's distance gets that row's
            // loss.
            let start = log2((distance_m as f32).powi(2));
            let last = pieces.last_mut().expect("there is a first");
            last.end = start;
            if start > last.start {
                last.slope_db = (loss_db as f32 - last.start_db) / (start - last.start);
            }
            pieces.push(level(start, loss_db as f32));
        }
        let far = Slope::new(0.0, far_db_per_decade(rows));
        pieces.last_mut().expect("there is a first").slope_db = far.per_doubled_square_db;
        for later in (1..pieces.len()).rev() {
            pieces[later - 1].least_later_db =
                pieces[later].start_db.min(pieces[later].least_later_db);
        }
        let mut piece = 0;
        let first_pieces = std::array::from_fn(|cell| {
            while pieces[piece].end <= cell as f32 / CELLS_PER_DOUBLING {
                piece += 1;
            }
            piece as u32
        });
        Self { pieces, first_pieces: Box::new(first_pieces) }
    }

    #[inline(always)]
    fn piece(&self, log2_square: f32) -> &Piece {
        let cell = ((log2_square * CELLS_PER_DOUBLING) as usize).min(CELLS - 1);
        let mut piece = self.first_pieces[cell] as usize;
        while self.pieces[piece].end <= log2_square && piece + 1 < self.pieces.len() {
            piece += 1;
        }
        &self.pieces[piece]
    }

    #[inline(always)]
    fn at(&self, log2_square: f32) -> f32 {
        let piece = self.piece(log2_square);
        piece.start_db + piece.slope_db * (log2_square - piece.start)
    }
}

/// The slope beyond the last row. It is measured from the last row at half that distance or less,
/// so that scatter in the measurements sways it little.
fn far_db_per_decade(rows: &[(f64, f64)]) -> f64 {
    let (last_m, last_db) = rows[rows.len() - 1];
    let (near_m, near_db) = *rows.iter().rfind(|row| row.0 <= 0.5 * last_m).unwrap_or(&rows[0]);
    ((last_db - near_db) / (last_m / near_m).log10()).max(LEAST_FAR_DB_PER_DECADE)
}
