//! Reading one Avro datum.
//!
//! A few bytes can claim a billion items, or nest a recursive type without end. This reader borrows its
//! text from the record and stops at the same limits as JSON.

use std::borrow::Cow;

use super::avro_schema::{AvroSchema, Type, TypeId};
use crate::decode::error::DecodeError;
use crate::decode::syntax::escape::lenient_text;
use crate::decode::syntax::value::{Limits, Value};

const CUT_SHORT: DecodeError = DecodeError::Avro("it ends too soon");

impl AvroSchema {
    pub fn read<'a>(&'a self, bytes: &'a [u8], limits: Limits) -> Result<Value<'a>, DecodeError> {
        let limits = limits.for_binary(bytes);
        let mut reader = Reader { schema: self, bytes, limits, values_left: limits.values };
        if matches!(self.types[self.root], Type::Bytes { size: None, logical: None })
            && !has_its_length(bytes, &mut reader)
        {
            return Ok(Value::Text(lenient_text(bytes)));
        }
        reader.bytes = bytes;
        let value = reader.value(self.root, 0)?;
        if reader.bytes.is_empty() { Ok(value) } else { Err(DecodeError::Avro("bytes are left over")) }
    }
}

/// Confluent's serialisers write a datum of the type `bytes` as it is, and others put its length first. A row that
/// begins with its date can pass for one with a length.
fn has_its_length(bytes: &[u8], reader: &mut Reader<'_>) -> bool {
    !bytes.first().is_some_and(u8::is_ascii_digit) && reader.sized(None).is_ok() && reader.bytes.is_empty()
}

struct Reader<'a> {
    schema: &'a AvroSchema,
    bytes: &'a [u8],
    limits: Limits,
    values_left: usize,
}

impl<'a> Reader<'a> {
    fn value(&mut self, mut id: TypeId, depth: usize) -> Result<Value<'a>, DecodeError> {
        self.values_left = self.values_left.checked_sub(1).ok_or_else(|| self.limits.too_many_values())?;
        let types = &self.schema.types;
        loop {
            return Ok(match &types[id] {
                Type::Union(branches) => {
                    id = *self.choice(branches)?;
                    continue;
                }
                Type::Array(_) | Type::Map(_) | Type::Record(_) if depth >= self.limits.nesting => {
                    return Err(self.limits.too_deep());
                }
                Type::Null => Value::Null,
                Type::Boolean => Value::Bool(self.array::<1>()? != [0]),
                Type::Long(logical) => {
                    let number = self.long()?;
                    logical.and_then(|it| it.of_integer(number)).unwrap_or(Value::Integer(number))
                }
                // Through its shortest decimal, so that 19.7 does not become 19.700000762939453.
                Type::Float => Value::Text(f32::from_le_bytes(self.array()?).to_string().into()),
                Type::Double => Value::Float(f64::from_le_bytes(self.array()?)),
                Type::Bytes { size, logical } => {
                    let bytes = self.sized(*size)?;
                    logical.and_then(|it| it.of_bytes(bytes)).unwrap_or_else(|| Value::Text(lenient_text(bytes)))
                }
                Type::String => Value::Text(lenient_text(self.sized(None)?)),
                Type::Enum(symbols) => Value::Text(Cow::from(self.choice(symbols)?)),
                Type::Array(item) => Value::List(self.blocks(|reader| reader.value(*item, depth + 1))?),
                Type::Map(item) => Value::Map(
                    self.blocks(|reader| Ok((lenient_text(reader.sized(None)?), reader.value(*item, depth + 1)?)))?,
                ),
                Type::Record(fields) => {
                    let entry = |(name, id): &'a (String, TypeId)| Ok((Cow::from(name), self.value(*id, depth + 1)?));
                    Value::Map(fields.iter().map(entry).collect::<Result<_, _>>()?)
                }
            });
        }
    }

    fn blocks<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T, DecodeError>) -> Result<Vec<T>, DecodeError> {
        let mut items = Vec::new();
        loop {
            let count = self.long()?;
            if count == 0 {
                return Ok(items);
            }
            if count < 0 {
                // The block's size in bytes, for readers that skip it.
                self.long()?;
            }
            for _ in 0..count.unsigned_abs() {
                items.push(item(self)?);
            }
        }
    }

    fn choice<T>(&mut self, options: &'a [T]) -> Result<&'a T, DecodeError> {
        let option = usize::try_from(self.long()?).ok().and_then(|index| options.get(index));
        option.ok_or(DecodeError::Avro("it chooses a branch or a symbol that does not exist"))
    }

    /// A zigzag varint.
    fn long(&mut self) -> Result<i64, DecodeError> {
        let mut zigzag = 0u64;
        for shift in (0..64).step_by(7) {
            let [byte] = self.array()?;
            zigzag |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
            }
        }
        Err(DecodeError::Avro("a number is longer than 64 bits"))
    }

    /// `size` bytes, or as many as a leading length says.
    fn sized(&mut self, size: Option<usize>) -> Result<&'a [u8], DecodeError> {
        let size = size.map_or_else(|| usize::try_from(self.long()?).or(Err(CUT_SHORT)), Ok)?;
        self.bytes.split_off(..size).ok_or(CUT_SHORT)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        self.sized(Some(N))?.try_into().or(Err(CUT_SHORT))
    }
}
