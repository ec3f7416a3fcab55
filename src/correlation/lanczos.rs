//! The largest eigenpair of a symmetric operator.

use nalgebra::{DMatrix, DVector};

const MOST_STEPS: usize = 80;

/// Of the residual, relative to the eigenvalue. The eigenvalue's own error is about its square.
pub const TOLERANCE: f64 = 1e-4;

pub struct Eigenpair {
    pub value: f64,
    /// Of length 1.
    pub vector: DVector<f64>,
}

/// Lanczos iteration from `start`, which must be neither empty nor zero.
pub fn largest_eigenpair(start: DVector<f64>, multiply: impl Fn(&DVector<f64>) -> DVector<f64>) -> Eigenpair {
    let size = start.len();
    let mut basis = vec![start.normalize()];
    let (mut diagonal, mut off_diagonal) = (Vec::new(), Vec::new());
    loop {
        let latest = &basis[basis.len() - 1];
        let mut next = multiply(latest);
        diagonal.push(next.dot(latest));
        // The operator rounds to f32, so orthogonality is restored against the whole basis.
        for vector in basis.iter().rev() {
            next.axpy(-next.dot(vector), vector, 1.0);
        }
        let length = next.norm();
        let (value, weights) = largest_of_tridiagonal(&diagonal, &off_diagonal);
        let residual = length * weights[basis.len() - 1].abs();
        let goes_on = residual > TOLERANCE * value.abs() && basis.len() < size.min(MOST_STEPS);
        if !goes_on {
            let mut vector = DVector::zeros(size);
            basis.iter().zip(&weights).for_each(|(member, &weight)| vector.axpy(weight, member, 1.0));
            return Eigenpair { value, vector };
        }
        off_diagonal.push(length);
        basis.push(next / length);
    }
}

fn largest_of_tridiagonal(diagonal: &[f64], off_diagonal: &[f64]) -> (f64, DVector<f64>) {
    let entry = |row: usize, column: usize| match row.abs_diff(column) {
        0 => diagonal[row],
        1 => off_diagonal[row.min(column)],
        _ => 0.0,
    };
    let eigen = DMatrix::from_fn(diagonal.len(), diagonal.len(), entry).symmetric_eigen();
    let (place, value) = eigen.eigenvalues.argmax();
    (value, eigen.eigenvectors.column(place).into_owned())
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::correlation::testing::rng;

    #[test]
    fn the_pair_matches_a_dense_solver_and_its_defining_equation() {
        let mut rng = rng(1);
        for size in [1, 2, 7, 60, 200] {
            let half = DMatrix::from_fn(size, size, |_, _| rng.random_range(-0.5..1.0));
            let matrix = &half + half.transpose();
            let pair = largest_eigenpair(DVector::repeat(size, 1.0), |x| &matrix * x);
            let exact: f64 = matrix.symmetric_eigenvalues().max();
            assert!((pair.value - exact).abs() < 1e-6 * exact.abs());
            assert!((&matrix * &pair.vector - &pair.vector * pair.value).norm() < 2e-4 * exact.abs());
        }
    }
}
