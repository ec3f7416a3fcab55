//! Why a table's header cannot be used.

use crate::decode::error::Quoted;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum HeaderError {
    #[error("no column of the header {header} is known to hold the {field}; name it with --field {field}=COLUMN")]
    Column { header: Quoted, field: &'static str },
    #[error("there is no symbol column, and no file name to stand for the symbol")]
    NoSymbol,
    #[error("the rows are of several symbols; name their column, as in --field symbol={0}")]
    SeveralSymbols(Quoted),
    #[error("many cells are negative, so these look like returns; cad needs prices")]
    Returns,
    #[error("by its name it holds volumes, which would pass for prices; give it with --volumes")]
    Volumes,
}
