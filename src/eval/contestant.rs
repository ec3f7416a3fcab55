//! The methods that are compared.

use crate::config::{Detection, DetectionArgs, Method, SettingError};

/// The paper's dPS also runs at a threshold this much lower, to show what that costs.
const LOWERED: f32 = 0.1;

#[derive(Clone)]
pub struct Contestant {
    pub detection: Detection,
    /// The baseline takes the matrix of `detection`, and finds its own set in it.
    pub is_fraudar: bool,
}

impl Contestant {
    pub fn new(args: &DetectionArgs, method: Method) -> Result<Self, SettingError> {
        Ok(Self { detection: DetectionArgs { method, ..args.clone() }.check()?, is_fraudar: false })
    }

    /// In the order of the paper's Table 1, and then `auto`.
    pub fn all(args: &DetectionArgs) -> Result<Vec<Self>, SettingError> {
        let direct = Self::new(args, Method::Dps)?;
        let mut all = vec![direct.clone()];
        if args.threshold > LOWERED {
            all.push(Self::new(&DetectionArgs { threshold: args.threshold - LOWERED, ..args.clone() }, Method::Dps)?);
        }
        all.push(Self { is_fraudar: true, ..direct });
        for method in [Method::Rps, Method::Gps, Method::Paper, Method::Auto] {
            all.push(Self::new(args, method)?);
        }
        Ok(all)
    }

    pub fn name(&self) -> String {
        if self.is_fraudar { "fraudar".to_owned() } else { self.detection.method.to_string() }
    }
}
