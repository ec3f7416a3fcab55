//! Dumps of prices that have no header, whose values show what their columns are.

use super::prices::Column;
use super::rows::{Row, is_time};
use crate::decode::syntax::content;

/// A symbol and a period can stand before the time.
const LAST_PLACE_OF_A_TIME: usize = 2;
/// Real feeds have the odd bar whose close lies outside its range.
const ROWS_TO_AN_ODD_BAR: usize = 10;
/// Where the open, the high, the low and the close stand: as a rule, at Coinbase, and at Bitfinex and KuCoin.
const ORDERS: [[usize; 4]; 3] = [[0, 1, 2, 3], [2, 1, 0, 3], [0, 2, 3, 1]];

pub fn columns(rows: &[Row<'_>]) -> Option<Vec<Column>> {
    trades(&rows[0]).or_else(|| quotes(&rows[0])).or_else(|| bars(rows))
}

/// Binance's: an id, the price, some numbers, the time, and one or two flags.
fn trades(row: &Row<'_>) -> Option<Vec<Column>> {
    let flag = row.iter().position(|cell| ["true", "false"].iter().any(|it| cell.eq_ignore_ascii_case(it)))?;
    let is_trade = matches!(flag, 5 | 6)
        && row[0].parse::<u64>().is_ok()
        && row[1..flag].iter().all(|cell| cell.parse::<f64>().is_ok())
        && content::is_time(&row[flag - 1]);
    let mut columns = is_trade.then(|| vec![Column::Unused; row.len()])?;
    (columns[1], columns[2], columns[flag - 1]) = (Column::Price, Column::Volume, Column::Time);
    Some(columns)
}

/// HistData's: a time to the millisecond, the bid, the ask and a volume. Its bars are of the bid too.
fn quotes(row: &Row<'_>) -> Option<Vec<Column>> {
    let [time, bid, ask, _] = &row[..] else { return None };
    let is_its_time = time.split_once(' ').is_some_and(|(day, clock)| (day.len(), clock.len()) == (8, 9));
    let is_quote = is_its_time && content::is_time(time) && content::is_price(bid) && content::is_price(ask);
    is_quote.then(|| vec![Column::Date, Column::Price, Column::Unused, Column::Unused])
}

/// Whether the four prices of a bar begin at this column, which shows by the high and the low enclosing the others.
pub fn begin_bars(rows: &[Row<'_>], first: usize) -> bool {
    ORDERS.into_iter().any(|order| are_bars(rows, first, order))
}

fn are_bars(rows: &[Row<'_>], first: usize, order: [usize; 4]) -> bool {
    let is_bar = |row: &Row<'_>| {
        let price = |at: usize| row.get(first + at)?.replace(',', ".").parse::<f64>().ok();
        let [Some(open), Some(high), Some(low), Some(close)] = order.map(price) else { return false };
        low <= open.min(close) && open.max(close) <= high
    };
    rows.first().is_some_and(is_bar)
        && rows.iter().filter(|row| !is_bar(row)).count() * ROWS_TO_AN_ODD_BAR <= rows.len()
}

/// A time and then a bar.
fn bars(rows: &[Row<'_>]) -> Option<Vec<Column>> {
    let first = &rows[0];
    let date = first.iter().take(LAST_PLACE_OF_A_TIME + 1).position(|cell| is_time(cell) && cell.len() > 6)?;
    let mut ways = ORDERS.into_iter().flat_map(|order| (date + 1..=date + 3).map(move |open| (open, order)));
    let (open, [.., close]) = ways.find(|&(open, order)| are_bars(rows, open, order))?;
    let mut columns = vec![Column::Unused; first.len()];
    (columns[date], columns[open + close]) = (Column::Date, Column::Price);
    if first.get(open + 4).is_some_and(|cell| cell.parse::<f64>().is_ok()) {
        columns[open + 4] = Column::Volume;
    }
    let is_clock = |cell: &str| content::is_clock(cell) || (cell.len() == 6 && cell.parse::<u32>().is_ok());
    if open > date + 1 && is_clock(&first[date + 1]) {
        columns[date + 1] = Column::Time;
    }
    if let Some(symbol) = first[..open].iter().position(|cell| content::is_symbol(cell)) {
        columns[symbol] = Column::Symbol;
    }
    Some(columns)
}
