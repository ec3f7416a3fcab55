//! Files as Kafka records, each of which can be read without its file's header.

use super::blocks::Blocks;
use super::error::FileError;
use super::events::Report;
use crate::base::event::Event;
use crate::base::time::{DAY, Millis};
use crate::config::Profile;
use crate::decode::{DecodeError, Decoder, PlainTick, Table};

pub struct Record {
    pub at: Millis,
    pub value: Box<[u8]>,
}

/// Every record in order of event time, so that none arrives late however the files were sorted.
///
/// A line stays as it is, readable or not, and one without a time follows the line before it.
/// A table's rows become JSON, and the unreadable ones are only reported.
pub fn read_records(blocks: Blocks) -> Result<(Vec<Record>, Report), FileError> {
    let (mut records, mut report) = (Vec::new(), Report::default());
    let mut at = Millis::MIN;
    for block in blocks {
        let block = block?;
        let mut decoder = block.layout.decoder();
        let mut daily = Decoder::new(Profile::Market, &block.layout.input.clone().with_bar(DAY));
        let table = block.layout.table.as_ref();
        for (number, line) in block.chunk.lines().filter(|(_, line)| !line.is_empty()) {
            report.lines += 1;
            let mut has_request = false;
            // The bar is not known here, so a row at its zone's midnight must stay recognisable as one.
            let mut day = None;
            if let Some(table @ Table::Prices(_)) = table {
                table.decode(&mut daily, line, &mut |event| day = Some(event.at())).ok();
            }
            let outcome = block.layout.decode(&mut decoder, line, &mut |event| {
                at = event.at();
                report.count(at);
                match event {
                    Event::Tick(tick) if table.is_some() => {
                        records.push(Record { at, value: PlainTick::json(&tick, day.unwrap_or(at)).into() })
                    }
                    _ => has_request = true,
                }
            });
            let value = match (table, &outcome) {
                (_, Err(DecodeError::TooLong { .. })) => None,
                (None, _) => Some(line.into()),
                (Some(table), _) if has_request => {
                    table.row_as_json(line, block.layout.input.date_order).map(Vec::into)
                }
                (Some(_), _) => None,
            };
            records.extend(value.map(|value| Record { at, value }));
            if let Err(reason) = outcome {
                report.skip(&block.layout, number, line, reason);
            }
        }
    }
    records.sort_by_key(|record| record.at);
    Ok((records, report))
}
