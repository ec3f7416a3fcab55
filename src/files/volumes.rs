//! The table of `--volumes`.

use std::path::Path;
use std::sync::Arc;

use super::blocks::Blocks;
use crate::base::event::Event;
use crate::config::{Profile, SettingError, refuse};
use crate::decode::{DecodeError, Input, Volumes};

/// The input with these volumes. A price has the volume of its symbol at its very time.
pub fn with_volumes(input: Input, path: Option<&Path>) -> Result<Input, SettingError> {
    let Some(path) = path else { return Ok(input) };
    let volumes = read(path, &input.for_trial()).or_else(|cause| refuse("volumes", path.display(), cause))?;
    Ok(Input { volumes: Arc::new(volumes), ..input })
}

/// It has the form of a table of prices, and is read as one.
fn read(path: &Path, input: &Input) -> Result<Volumes, String> {
    let mut volumes = Volumes::default();
    for block in Blocks::open(&[path.to_owned()], Some(Profile::Market), input).map_err(|it| it.to_string())?.unnamed()
    {
        let block = block.map_err(|error| error.to_string())?;
        let mut decoder = block.layout.decoder();
        for (number, line) in block.chunk.lines() {
            let outcome = block.layout.decode(&mut decoder, line, &mut |event| {
                if let Event::Tick(tick) = event {
                    volumes.add(tick.at, tick.symbol, tick.price);
                }
            });
            match outcome {
                // Zero is no price, and a bar without trades needs no volume.
                Err(DecodeError::Price(cell)) if cell.is_zero() => {}
                Err(error) => return Err(format!("line {number}: {error}")),
                Ok(()) => {}
            }
        }
    }
    if volumes.is_empty() { Err("it has no volumes".to_owned()) } else { Ok(volumes) }
}
