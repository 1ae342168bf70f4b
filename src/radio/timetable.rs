//! The transmissions near one tile, subframe by subframe.

use super::Air;
use super::air::SILENT;
use crate::space::TILE;

/// One copy of one message.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Transmission {
    slot_and_copy: u32,
    pub mask: u32,
}

impl Transmission {
    pub fn slot(self) -> usize {
        self.slot_and_copy as usize / 2
    }

    pub fn copy(self) -> usize {
        self.slot_and_copy as usize % 2
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Timetable {
    /// Subframe s has `transmissions[starts[s]..starts[s + 1]]`.
    starts: Vec<u32>,
    transmissions: Vec<Transmission>,
}

impl Timetable {
    /// A counting sort, which reuses this table's memory.
    pub fn fill(&mut self, air: &Air, tile: usize) {
        let near_tiles = &air.scene.surroundings[tile].near_tiles;
        self.starts.clear();
        self.starts.resize(air.scene.channel.grid.subframes + 2, 0);
        for senders in near_tiles.iter().flat_map(|&near| &air.outboxes[near].copies) {
            for &subframe in senders.subframes.iter().filter(|&&subframe| subframe != SILENT) {
                self.starts[usize::from(subframe) + 2] += 1;
            }
        }
        let mut total = 0;
        for start in &mut self.starts {
            total += *start;
            *start = total;
        }
        self.transmissions.resize(total as usize, Transmission::default());
        for &near in near_tiles {
            for (copy, senders) in air.outboxes[near].copies.iter().enumerate() {
                for lane in (0..TILE).filter(|&lane| senders.subframes[lane] != SILENT) {
                    let next = &mut self.starts[usize::from(senders.subframes[lane]) + 1];
                    let slot_and_copy = (2 * (near * TILE + lane) + copy) as u32;
                    self.transmissions[*next as usize] =
                        Transmission { slot_and_copy, mask: senders.masks[lane] };
                    *next += 1;
                }
            }
        }
    }

    #[inline]
    pub fn subframe(&self, subframe: usize) -> &[Transmission] {
        &self.transmissions[self.starts[subframe] as usize..self.starts[subframe + 1] as usize]
    }
}
