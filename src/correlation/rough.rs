//! Dense columns in 8-bit integers, whose products come several times faster than in f32.
//!
//! A correlation comes out within about 0.01, which is enough to tell where to look: gPS then decides in f32.
//! Integers give the same result on every CPU.

use rayon::prelude::*;

use super::BLOCK;
use crate::config::Sign;

/// The length of a column in integers. At this scale no sum of two products overflows 16 bits.
const SCALE: f32 = 100.0;

/// Panels whose neighbours one task counts.
const PANELS_IN_A_TASK: usize = 8;

/// Two rows of `BLOCK` neighbouring columns.
type Pairs = [[i8; 2]; BLOCK];

/// How many neighbours each column of two panels has in the other.
type Counts = [[u16; BLOCK]; 2];

/// The products of one column with a panel, and a bit for each neighbour.
type Products = ([i16; BLOCK], u32);

/// A product outside these bounds makes two columns neighbours.
#[derive(Clone, Copy)]
struct Bounds {
    low: i16,
    high: i16,
}

impl Bounds {
    fn new(sign: Sign, threshold: f32) -> Self {
        let limit = (threshold * SCALE * SCALE) as i16;
        Self {
            low: if sign == Sign::Positive { i16::MIN } else { -limit },
            high: if sign == Sign::Negative { i16::MAX } else { limit },
        }
    }

    fn exclude(self, product: i16) -> bool {
        product < self.low || product > self.high
    }
}

pub struct Rough {
    columns: usize,
    /// The last is padded with zeros.
    panels: Vec<Panel>,
}

struct Panel {
    pairs: Vec<Pairs>,
    /// Each column's sum times -128, which undoes the shift that makes the other side unsigned.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code, reason = "only AVX2 needs an unsigned side"))]
    offsets: [i16; BLOCK],
}

impl Rough {
    /// Takes standardised columns, one after another.
    pub fn new(rows: usize, standard: &[f32]) -> Self {
        let panels = standard.par_chunks(rows * BLOCK).with_min_len(32).map(|columns| pack(rows, columns)).collect();
        Self { columns: standard.len() / rows, panels }
    }

    /// For each column, how many correlate with it above `threshold`, itself included.
    pub fn neighbours(&self, sign: Sign, threshold: f32) -> Vec<u32> {
        let (panels, bounds) = (&self.panels, Bounds::new(sign, threshold));
        let task = |first: usize| {
            let mut counts = vec![[0; BLOCK]; panels.len()];
            for resident in first..panels.len().min(first + PANELS_IN_A_TASK) {
                against_later_panels(&panels[resident..], bounds, &mut counts[resident..]);
            }
            counts.into_flattened()
        };
        let add = |sums: Vec<u32>, more: Vec<u32>| sums.into_iter().zip(more).map(|(a, b)| a + b).collect();
        let tasks = (0..panels.len()).into_par_iter().step_by(PANELS_IN_A_TASK).with_max_len(1).map(task);
        let mut counts = tasks.reduce_with(add).unwrap_or_default();
        counts.truncate(self.columns);
        counts
    }

    /// In column order, those whose correlation with a standardised `direction` is over `floor` in size.
    pub fn near(&self, direction: &[f32], floor: f32) -> Vec<(u32, f32)> {
        let pair = |rows: &[f32]| [integer(rows[0]), rows.get(1).copied().map_or(0, integer)];
        let (direction, bounds): (Vec<_>, _) = (direction.chunks(2).map(pair).collect(), Bounds::new(Sign::Abs, floor));
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = pulp::x86::V3::try_new() {
            let words: Vec<i32> = direction.into_iter().map(avx2::word).collect();
            return simd.vectorize(
                #[inline(always)]
                || {
                    self.gather(
                        #[inline(always)]
                        |panel| avx2::products(simd, &words, panel, bounds),
                    )
                },
            );
        }
        self.gather(|panel| plain_products(direction.iter().copied(), panel, bounds))
    }

    #[inline(always)]
    fn gather(&self, products: impl Fn(&Panel) -> Products) -> Vec<(u32, f32)> {
        let mut near = Vec::with_capacity(256);
        for (first, panel) in (0..).step_by(BLOCK).zip(&self.panels) {
            let (products, mut neighbours) = products(panel);
            while neighbours != 0 {
                let place = neighbours.trailing_zeros();
                near.push((first + place, f32::from(products[place as usize]) * (SCALE * SCALE).recip()));
                neighbours &= neighbours - 1;
            }
        }
        near
    }
}

fn integer(value: f32) -> i8 {
    // Adding 1.5 × 2²³ leaves the rounded number in the low bits.
    (value * SCALE + (3 << 22) as f32).to_bits() as i8
}

fn pack(rows: usize, columns: &[f32]) -> Panel {
    let mut panel = Panel { pairs: vec![[[0; 2]; BLOCK]; rows.div_ceil(2)], offsets: [0; BLOCK] };
    let integers: Vec<i8> = columns.iter().copied().map(integer).collect();
    for (place, column) in (0..BLOCK).zip(integers.chunks_exact(rows)) {
        let (pairs, odd) = column.as_chunks();
        panel.pairs.iter_mut().zip(pairs).for_each(|(row, &pair)| row[place] = pair);
        odd.iter().for_each(|&last| panel.pairs[rows / 2][place][0] = last);
        panel.offsets[place] = (-128 * column.iter().copied().map(i32::from).sum::<i32>()) as i16;
    }
    panel
}

/// Adds the pairs that the first panel makes with itself and with all the others.
fn against_later_panels(panels: &[Panel], bounds: Bounds, counts: &mut [[u32; BLOCK]]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        let resident = avx2::Resident::new(&panels[0]);
        return simd.vectorize(
            #[inline(always)]
            || {
                add_tiles(
                    panels,
                    counts,
                    #[inline(always)]
                    |passing| resident.tile(simd, passing, bounds),
                )
            },
        );
    }
    add_tiles(panels, counts, |passing| plain_tile(&panels[0], passing, bounds));
}

#[inline(always)]
fn add_tiles(panels: &[Panel], counts: &mut [[u32; BLOCK]], tile: impl Fn(&Panel) -> Counts) {
    for (passing, panel) in panels.iter().enumerate() {
        let [own, theirs] = tile(panel);
        counts[0].iter_mut().zip(own).for_each(|(sum, count)| *sum += u32::from(count));
        // The tile on the diagonal already holds both orders of each pair.
        if passing > 0 {
            counts[passing].iter_mut().zip(theirs).for_each(|(sum, count)| *sum += u32::from(count));
        }
    }
}

fn plain_products(column: impl Iterator<Item = [i8; 2]>, panel: &Panel, bounds: Bounds) -> Products {
    let mut products = [0i16; BLOCK];
    for (own, theirs) in column.zip(&panel.pairs) {
        let [first, second] = own.map(i16::from);
        for (product, pair) in products.iter_mut().zip(theirs) {
            *product = product.wrapping_add(first * i16::from(pair[0]) + second * i16::from(pair[1]));
        }
    }
    (products, (0..).zip(products).map(|(place, product)| u32::from(bounds.exclude(product)) << place).sum())
}

fn plain_tile(resident: &Panel, passing: &Panel, bounds: Bounds) -> Counts {
    let [mut own, mut theirs] = [[0; BLOCK]; 2];
    for (column, own) in own.iter_mut().enumerate() {
        let (products, neighbours) = plain_products(resident.pairs.iter().map(|pairs| pairs[column]), passing, bounds);
        *own = neighbours.count_ones() as u16;
        theirs.iter_mut().zip(products).for_each(|(count, product)| *count += u16::from(bounds.exclude(product)));
    }
    [own, theirs]
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::__m256i;

    use pulp::cast;
    use pulp::x86::V3;

    use super::{BLOCK, Bounds, Counts, Pairs, Panel, Products};

    /// Columns whose sums stay in registers together.
    const HEIGHT: usize = 4;

    /// A number for each column of a panel.
    type Sums = [__m256i; 2];

    /// The instruction multiplies unsigned bytes by signed ones, so this side has 128 added. The pair is held twice,
    /// as a whole word is the cheapest to broadcast.
    pub fn word([a, b]: [i8; 2]) -> i32 {
        i32::from_le_bytes([a, b, a, b].map(|value| value as u8 ^ 128))
    }

    #[inline(always)]
    fn multiply_add(V3 { avx, avx2, .. }: V3, word: i32, pairs: Pairs, sums: &mut Sums) {
        let (word, pairs): (_, Sums) = (avx._mm256_set1_epi32(word), cast(pairs));
        sums[0] = avx2._mm256_add_epi16(sums[0], avx2._mm256_maddubs_epi16(word, pairs[0]));
        sums[1] = avx2._mm256_add_epi16(sums[1], avx2._mm256_maddubs_epi16(word, pairs[1]));
    }

    /// -1 for each neighbour, and a bit for each.
    #[inline(always)]
    fn neighbours(V3 { avx, avx2, .. }: V3, mut sums: Sums, bounds: Bounds) -> (Sums, u32) {
        let (low, high) = (avx._mm256_set1_epi16(bounds.low), avx._mm256_set1_epi16(bounds.high));
        for sum in &mut sums {
            *sum = avx2._mm256_or_si256(avx2._mm256_cmpgt_epi16(*sum, high), avx2._mm256_cmpgt_epi16(low, *sum));
        }
        // Packing interleaves the quarters, so they are put back in order.
        let bytes = avx2._mm256_permute4x64_epi64::<0b11_01_10_00>(avx2._mm256_packs_epi16(sums[0], sums[1]));
        (sums, avx2._mm256_movemask_epi8(bytes) as u32)
    }

    #[inline(always)]
    pub fn products(simd: V3, words: &[i32], panel: &Panel, bounds: Bounds) -> Products {
        let mut sums = cast(panel.offsets);
        for (&word, &pairs) in words.iter().zip(&panel.pairs) {
            multiply_add(simd, word, pairs, &mut sums);
        }
        (cast(sums), neighbours(simd, sums, bounds).1)
    }

    pub struct Resident(Vec<[i32; BLOCK]>);

    impl Resident {
        pub fn new(panel: &Panel) -> Self {
            Self(panel.pairs.iter().map(|pairs| pairs.map(word)).collect())
        }

        #[inline(always)]
        pub fn tile(&self, simd: V3, passing: &Panel, bounds: Bounds) -> Counts {
            let (mut own, mut theirs) = ([0; BLOCK], [simd.avx._mm256_setzero_si256(); 2]);
            for top in (0..BLOCK / HEIGHT).map(|strip| strip * HEIGHT) {
                let mut sums: [Sums; HEIGHT] = [cast(passing.offsets); HEIGHT];
                for (words, &pairs) in self.0.iter().zip(&passing.pairs) {
                    for (sums, &word) in sums.iter_mut().zip(&words[top..top + HEIGHT]) {
                        multiply_add(simd, word, pairs, sums);
                    }
                }
                for (own, sums) in own[top..].iter_mut().zip(sums) {
                    let (masks, bits) = neighbours(simd, sums, bounds);
                    *own = bits.count_ones() as u16;
                    theirs[0] = simd.avx2._mm256_sub_epi16(theirs[0], masks[0]);
                    theirs[1] = simd.avx2._mm256_sub_epi16(theirs[1], masks[1]);
                }
            }
            [own, cast(theirs)]
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correlation::standardise;
    use crate::correlation::testing::{factor_columns, rng};

    /// Every third is turned over, and the first few have all their length in two rows, the worst case for overflow.
    fn columns(rows: usize, count: usize) -> Vec<Vec<f32>> {
        let mut columns = factor_columns(&mut rng(1), rows, count, 0.6);
        columns.iter_mut().take(4).for_each(|column| column[..2].fill(1e4));
        columns.iter_mut().step_by(3).flatten().for_each(|value| *value = -*value);
        assert!(columns.iter_mut().all(|column| standardise(column)));
        columns
    }

    #[test]
    fn counts_lie_between_the_exact_ones_at_thresholds_just_beside() {
        for (rows, size) in [(5, 1), (7, 33), (30, 600), (1000, 70)] {
            let columns = columns(rows, size);
            for sign in [Sign::Abs, Sign::Positive, Sign::Negative] {
                let counts = Rough::new(rows, &columns.concat()).neighbours(sign, 0.6);
                assert_eq!(counts.len(), size);
                for (column, count) in columns.iter().zip(counts) {
                    let dot = |other: &Vec<f32>| sign.fold(column.iter().zip(other).map(|(a, b)| a * b).sum());
                    let above = |threshold| columns.iter().filter(|other| dot(other) > threshold).count() as u32;
                    assert!((above(0.62)..=above(0.58)).contains(&count), "{rows} {sign}");
                }
            }
        }
    }

    #[test]
    fn vector_instructions_give_the_plain_counts() {
        let columns = columns(31, 200);
        let rough = Rough::new(31, &columns.concat());
        let panels = &rough.panels;
        let (bounds, mut fast, mut plain) = (Bounds { low: -6000, high: 5500 }, [[0; BLOCK]; 7], [[0; BLOCK]; 7]);
        against_later_panels(panels, bounds, &mut fast);
        add_tiles(panels, &mut plain, |passing| plain_tile(&panels[0], passing, bounds));
        assert!(fast == plain && plain[1] != [0; BLOCK]);
        let ninth = || panels[0].pairs.iter().map(|pairs| pairs[9]);
        let plain = rough.gather(|panel| plain_products(ninth(), panel, Bounds::new(Sign::Abs, 0.5)));
        assert!(plain.len() > 20 && rough.near(&columns[9], 0.5) == plain);
    }
}
