//! Single records through the decoder. `tests/cli` sends whole files of every shape through the binary.

mod avro;
mod clients;
mod flat;
mod protobuf;
mod records;
mod scalars;
mod tables;

use proptest::test_runner::{Config, RngSeed};

use crate::base::event::Event;
use crate::config::Profile;
use crate::decode::decoder::Decoder;
use crate::decode::error::DecodeError;
use crate::decode::input::Input;
use crate::decode::syntax::moment::Moment;

pub fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 512, ..Config::default() }
}

fn shown(event: Event<'_>) -> String {
    match event {
        Event::Request(it) => {
            format!(
                "{} {} {} {} {} {}",
                Moment { at: it.at, nanos: 0 },
                it.key,
                it.client,
                it.method,
                it.target,
                it.agent
            )
        }
        Event::Tick(it) => format!("{} {} {}", Moment { at: it.at, nanos: it.nanos }, it.symbol, it.price),
    }
}

fn events_of(decode: impl FnOnce(&mut dyn FnMut(Event<'_>)) -> Result<(), DecodeError>) -> Result<String, DecodeError> {
    let mut events = Vec::new();
    decode(&mut |event| events.push(shown(event))).map(|()| events.join("\n"))
}

fn read_with(profile: Profile, input: &Input, record: impl AsRef<[u8]>) -> Result<String, DecodeError> {
    events_of(|mut emit| Decoder::new(profile, input).decode(record.as_ref(), &mut emit))
}

fn read(profile: Profile, record: impl AsRef<[u8]>) -> Result<String, DecodeError> {
    read_with(profile, &Input::default(), record)
}
