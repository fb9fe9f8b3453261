//! The fields of each request, from the descriptors, so that one added later is tested too.

use std::sync::LazyLock;

use prost::{Message, encoding};
use prost_types::{FieldDescriptorProto, FileDescriptorSet, field_descriptor_proto::Type};

use super::samples::Sample;

static DESCRIPTORS: LazyLock<FileDescriptorSet> = LazyLock::new(|| {
    let bytes = include_bytes!(concat!(env!("OUT_DIR"), "/server/descriptors.bin"));
    FileDescriptorSet::decode(&bytes[..]).unwrap()
});

/// A scalar field of a request, or of a single message inside it.
pub struct Scalar {
    /// As in `actor.user_id`.
    pub name: String,
    pub kind: Type,
    numbers: Vec<u32>,
}

impl Scalar {
    pub fn text(&self, value: &str) -> Vec<u8> {
        self.encode(|number, bytes| encoding::string::encode(number, &value.to_owned(), bytes))
    }

    pub fn number(&self, value: i32) -> Vec<u8> {
        self.encode(|number, bytes| encoding::int32::encode(number, &value, bytes))
    }

    fn encode(&self, innermost: impl Fn(u32, &mut Vec<u8>)) -> Vec<u8> {
        let (last, outer) = self.numbers.split_last().unwrap();
        let mut bytes = Vec::new();
        innermost(*last, &mut bytes);
        for number in outer.iter().rev() {
            let inner = std::mem::take(&mut bytes);
            encoding::bytes::encode(*number, &inner, &mut bytes);
        }
        bytes
    }
}

pub fn of(sample: &Sample) -> Vec<Scalar> {
    let mut scalars = Vec::new();
    for field in declared(&format!("{}Request", sample.name())) {
        let (name, number) = (field.name(), field.number().cast_unsigned());
        if field.r#type() != Type::Message {
            scalars.push(Scalar { name: name.into(), kind: field.r#type(), numbers: vec![number] });
        } else if matches!(name, "actor" | "tags" | "ip_allowlist") {
            let inner = declared(field.type_name().rsplit('.').next().unwrap());
            scalars.extend(inner.iter().map(|inner| Scalar {
                name: format!("{name}.{}", inner.name()),
                kind: inner.r#type(),
                numbers: vec![number, inner.number().cast_unsigned()],
            }));
        }
    }
    scalars
}

pub fn named(sample: &Sample, name: &str) -> Option<Scalar> {
    of(sample).into_iter().find(|field| field.name == name)
}

fn declared(message: &str) -> &'static [FieldDescriptorProto] {
    let mut messages = DESCRIPTORS.file.iter().flat_map(|file| &file.message_type);
    &messages.find(|candidate| candidate.name() == message).expect(message).field
}
