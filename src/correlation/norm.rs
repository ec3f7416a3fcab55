//! p-norms, by a power function that compiles to vector instructions and is the same on every machine.

/// `base` to a positive `exponent`, to about six digits, and held within the range of f32. `base` is not negative.
#[inline(always)]
pub fn power(base: f32, exponent: f32) -> f32 {
    use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};
    // base = m × 2ᵉ with m between √½ and √2, and ln m = 2 artanh s.
    let binary = (base.to_bits() as i32).wrapping_sub(FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa = f32::from_bits(base.to_bits().wrapping_sub((binary << 23) as u32));
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let series = 1.0 + s * s * (1.0 / 3.0 + s * s * (1.0 / 5.0 + s * s * (1.0 / 7.0)));
    let log = exponent * (binary as f32 + 2.0 * LOG2_E * s * series);
    let log = if log < -126.0 { -126.0 } else { log };
    let log = if log > 127.0 { 127.0 } else { log };
    // Adding 1.5 × 2²³ leaves the rounded number in the low bits.
    let shifted = log + (3 << 22) as f32;
    let x = (log - (shifted - (3 << 22) as f32)) * LN_2;
    let rest = [1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0].iter().fold(1.0 / 720.0, |sum, term| sum * x + term);
    let power = rest * f32::from_bits(shifted.to_bits().wrapping_add(127) << 23);
    if base == 0.0 { 0.0 } else { power }
}

pub fn p_norm(values: impl Iterator<Item = f32>, order: f32) -> f32 {
    power(values.map(|value| power(value.abs(), order)).sum(), order.recip())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn powers_match_the_library_s() {
        for exponent in [0.25, 1.0 / 1.4, 1.0, 1.4, 2.0] {
            for base in (-3000..3000).map(|step| 1.007f32.powi(step)) {
                assert!((power(base, exponent) / base.powf(exponent) - 1.0).abs() < 1e-5, "{base} {exponent}");
            }
            assert_eq!((power(0.0, exponent), power(1.0, exponent)), (0.0, 1.0));
        }
        assert!(power(f32::MAX, 2.0).is_finite() && power(1e-40, 2.0) < 1e-37);
    }
}
