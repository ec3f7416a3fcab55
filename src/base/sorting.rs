//! Sorting in close to linear time, where the keys are ranks or hashes.

/// Orders by `bucket_of`, which must be under `buckets`, and within a bucket by `key`. Equal items keep their order.
#[inline]
pub fn sort_in_buckets<T: Copy, K: Ord>(
    items: &mut Vec<T>,
    buckets: usize,
    bucket_of: impl Fn(&T) -> usize,
    key: impl Fn(&T) -> K,
) {
    let mut next = vec![0u32; buckets];
    items.iter().for_each(|item| next[bucket_of(item)] += 1);
    // Few buckets need sorting, and which ones is a toss-up, so they are listed without a branch.
    let (mut crowded, mut count, mut start) = (vec![(0, 0); items.len() / 2 + 1], 0, 0);
    for size in &mut next {
        crowded[count] = (start, start + *size);
        count += usize::from(*size > 1);
        start += std::mem::replace(size, start);
    }
    let mut sorted = items.clone();
    for item in &*items {
        let place = &mut next[bucket_of(item)];
        sorted[*place as usize] = *item;
        *place += 1;
    }
    for &(start, end) in &crowded[..count] {
        sorted[start as usize..end as usize].sort_by_key(&key);
    }
    *items = sorted;
}

/// Equal items keep their order. Hashes that were chosen to crowd together cost no more than a plain sort.
#[inline]
pub fn sort_by_hash<T: Copy>(items: &mut Vec<T>, hash_of: impl Fn(&T) -> u64) {
    let buckets = 2 * items.len() as u64;
    sort_in_buckets(items, buckets as usize, |item| (((hash_of(item) >> 32) * buckets) >> 32) as usize, &hash_of);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::hash;

    #[test]
    fn sorting_agrees_with_the_plain_way() {
        for (count, distinct, shift) in [(0, 1, 0), (1, 1, 0), (2, 1, 0), (5000, 3000, 0), (5000, 3000, 40)] {
            let mut items: Vec<_> = (0..count).map(|it| (hash::combine(it % distinct, 0) >> shift, it)).collect();
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0);
            sort_by_hash(&mut items, |item| item.0);
            assert_eq!(items, expected);
        }
    }
}
