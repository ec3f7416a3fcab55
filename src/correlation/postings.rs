//! A sparse matrix by row, and the search that it allows for the columns near a direction.

use std::sync::OnceLock;

use super::vectorised;

/// Columns whose rough sums are made together.
const STRETCH: usize = 128;

/// A row that one column in this many has is quicker to add whole than entry by entry.
const COMMON: usize = 64;

/// What 1 becomes in a column's value, and in a direction's weight. Their product fits 16 bits with room to spare.
const VALUE_SCALE: f32 = 254.0;
const WEIGHT_SCALE: f32 = 127.0;

/// Costs in nanoseconds, roughly: of checking a column, of adding an entry, and of a pass over a stretch of columns.
const COLUMN_COST: usize = 25;
const ENTRY_COST: usize = 2;
const STRETCH_COST: usize = 6;

/// For each row, the columns that have it, by their place in a subset, with their value in `a`.
pub struct Postings {
    columns: usize,
    starts: Vec<u32>,
    entries: Vec<(u32, f32)>,
    /// In order, each with all its values rounded up to a byte, once they are needed.
    common_rows: Vec<(u32, OnceLock<Vec<[u8; STRETCH]>>)>,
}

/// Never too low, so that sums of these bound a correlation.
#[inline]
fn rounded_up(value: f32, scale: f32) -> u8 {
    // Adding 2²³ leaves the nearest whole number in the low bits, sooner than a cast would.
    (value * scale + 0.5 + (1 << 23) as f32).to_bits() as u8
}

impl Postings {
    /// From each column's rows and values.
    pub fn new(rows: usize, subset: impl ExactSizeIterator<Item = impl Iterator<Item = (u32, f32)>> + Clone) -> Self {
        let (columns, mut starts) = (subset.len(), vec![0u32; rows + 2]);
        for column in subset.clone() {
            column.for_each(|(row, _)| starts[row as usize + 2] += 1);
        }
        let common_rows = (0..).zip(&starts[2..]).filter(|(_, size)| **size as usize * COMMON > columns.max(COMMON));
        let common_rows = common_rows.map(|(row, _)| (row, OnceLock::new())).collect();
        for row in 1..starts.len() {
            starts[row] += starts[row - 1];
        }
        let mut entries = vec![(0, 0.0); starts[rows + 1] as usize];
        for (place, column) in (0..).zip(subset) {
            for (row, value) in column {
                let next = &mut starts[row as usize + 1];
                entries[*next as usize] = (place, value);
                *next += 1;
            }
        }
        Self { columns, starts, entries, common_rows }
    }

    #[inline]
    pub fn row(&self, row: u32) -> &[(u32, f32)] {
        &self.entries[self.starts[row as usize] as usize..self.starts[row as usize + 1] as usize]
    }

    /// In order, all the columns whose cosine with the unit vector `weights` is `floor` or more, and some others.
    pub fn candidates(&self, weights: &[(u32, f32)], floor: f32) -> Vec<u32> {
        let (telling, stretches) = (self.telling_rows(weights, floor), self.columns.div_ceil(STRETCH));
        let checking = COLUMN_COST * telling.iter().map(|&row| self.row(row).len()).sum::<usize>();
        let adding = weights.iter().map(|entry| (ENTRY_COST * self.row(entry.0).len()).min(STRETCH_COST * stretches));
        if checking > adding.sum::<usize>() + 3 * STRETCH_COST * stretches {
            return self.by_rough_sums(weights, floor);
        }
        let mut columns: Vec<u32> = telling.into_iter().flat_map(|row| self.row(row)).map(|entry| entry.0).collect();
        columns.sort();
        columns.dedup();
        columns
    }

    /// The rows of `weights`, but for the commonest if those alone cannot reach `floor`.
    fn telling_rows(&self, weights: &[(u32, f32)], floor: f32) -> Vec<u32> {
        let mut rows: Vec<_> = weights.iter().map(|&(row, weight)| (self.row(row).len() as u32, row, weight)).collect();
        rows.sort_unstable_by_key(|entry| !entry.0);
        let mut room = floor * floor * 0.999;
        rows.retain(|(_, _, weight)| {
            let fits = weight * weight < room;
            room -= if fits { weight * weight } else { 0.0 };
            !fits
        });
        rows.into_iter().map(|entry| entry.1).collect()
    }

    fn whole_row(&self, row: u32) -> Option<&[[u8; STRETCH]]> {
        let place = self.common_rows.binary_search_by_key(&row, |common| common.0).ok()?;
        Some(self.common_rows[place].1.get_or_init(|| {
            let mut values = vec![[0; STRETCH]; self.columns.div_ceil(STRETCH)];
            for &(column, value) in self.row(row) {
                values.as_flattened_mut()[column as usize] = rounded_up(value, VALUE_SCALE);
            }
            values
        }))
    }

    fn by_rough_sums(&self, weights: &[(u32, f32)], floor: f32) -> Vec<u32> {
        let (mut sums, mut whole_rows) = (vec![[0u16; STRETCH]; self.columns.div_ceil(STRETCH)], Vec::new());
        for &(row, weight) in weights {
            let weight = u16::from(rounded_up(weight.abs(), WEIGHT_SCALE));
            if let Some(values) = self.whole_row(row) {
                whole_rows.push((values, weight));
                continue;
            }
            for &(column, value) in self.row(row) {
                let sum = &mut sums.as_flattened_mut()[column as usize];
                *sum = sum.saturating_add(weight * u16::from(rounded_up(value, VALUE_SCALE)));
            }
        }
        let under = (floor * VALUE_SCALE * WEIGHT_SCALE * 0.999) as u16;
        let mut columns = Vec::with_capacity(STRETCH);
        vectorised(
            #[inline(always)]
            || {
                for (stretch, sums) in sums.iter_mut().enumerate() {
                    for &(values, weight) in &whole_rows {
                        for (sum, &value) in sums.iter_mut().zip(&values[stretch]) {
                            *sum = sum.saturating_add(weight * u16::from(value));
                        }
                    }
                    let mut is_over = [0; STRETCH];
                    for (is_over, &sum) in is_over.iter_mut().zip(&*sums) {
                        *is_over = u8::from(sum > under);
                    }
                    for (first, eight) in (stretch * STRETCH..).step_by(8).zip(is_over.as_chunks().0) {
                        let mut bytes = u64::from_le_bytes(*eight);
                        while bytes != 0 {
                            columns.push(first as u32 + bytes.trailing_zeros() / 8);
                            bytes &= bytes - 1;
                        }
                    }
                }
            },
        );
        columns
    }
}
