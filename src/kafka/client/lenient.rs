//! Reading text that another program stored in Kafka. The rdkafka crate panics if it is not UTF-8, and has no other way.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use rdkafka::Message;
use rdkafka::message::Headers;
use rdkafka::topic_partition_list::TopicPartitionListElem;

thread_local! {
    static EXPECTS_PANIC: Cell<bool> = const { Cell::new(false) };
}

/// The value of the last header with this key.
pub fn header<'a>(message: &'a impl Message, key: &str) -> Option<&'a [u8]> {
    let headers = message.headers()?;
    let mut last_first = (0..headers.count()).rev().filter_map(|index| if_text(|| headers.try_get(index))?);
    last_first.find(|header| header.key == key)?.value
}

/// What was committed with an offset.
pub fn note(element: &TopicPartitionListElem<'_>) -> String {
    if_text(|| element.metadata().to_owned()).unwrap_or_default()
}

fn if_text<T>(read: impl FnOnce() -> T) -> Option<T> {
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !EXPECTS_PANIC.get() {
                report(panic);
            }
        }));
    });
    EXPECTS_PANIC.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(read));
    EXPECTS_PANIC.set(false);
    result.ok()
}
