//! What every command's flags get: variables, a settings file, examples, completions and a reference.

pub mod completions;
pub mod help;
pub mod layers;
#[cfg(test)]
mod tests {
    mod reference;
}
