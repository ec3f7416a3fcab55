//! Most buckets hold only light visitors who have a popular page in common. That shows in the bucket itself, far
//! sooner than in a search of its neighbourhood.

use crate::correlation::{BLOCK, Columns, Correlations, Sparse, least_in_a_bucket, spread};
use crate::web::tuning::AMPLE_REQUESTS;

/// Some bucket catches at least this share of a group's requests.
const SHARE_IN_A_BUCKET: f32 = 1.0 / 3.0;

/// Two members of a group can be this far under the threshold with each other.
const PAIR_REACH: f32 = 0.1;

/// In a bucket as small as this, each client is too much of the centroid to be judged by it.
const MOST_COMPARED_IN_PAIRS: usize = 10;

/// Whether a bucket holds like clients that could be part of a group worth reporting.
pub fn holds_more(matrix: &Sparse, bucket: &[u32], least: usize, threshold: f32) -> bool {
    let alike = (threshold - PAIR_REACH).max(0.0);
    let least_requests = SHARE_IN_A_BUCKET * AMPLE_REQUESTS * least as f32;
    let requests = |column: u32| matrix.column(column).iter().map(|entry| entry.1).sum::<f32>();
    let suffice = |like_clients: &mut dyn Iterator<Item = (u32, f32)>| {
        let mut shared = 0.0;
        (1..).zip(like_clients).any(|(count, (column, correlation))| {
            shared += correlation * requests(column);
            count >= least_in_a_bucket(least) && shared >= least_requests
        })
    };
    if bucket.len() <= MOST_COMPARED_IN_PAIRS {
        let is_a_centre = |row: &[f32; BLOCK]| suffice(&mut bucket.iter().copied().zip(*row).filter(|it| it.1 > alike));
        return suffice(&mut bucket.iter().map(|&column| (column, 1.0)))
            && matrix.block(bucket, bucket).iter().any(is_a_centre);
    }
    // Two clients correlate at about the product of their correlations with the centroid.
    let centroid = matrix.direction(spread(bucket, BLOCK).map(|&column| (column, 1.0)));
    let with_centroid = |&column: &u32| (column, matrix.correlation_with(column, &centroid).powi(2));
    suffice(&mut bucket.iter().map(with_centroid).filter(|it| it.1 > alike))
}
