//! A protobuf codec whose buffers fit the message. tonic's own codec allocates two of 8 KiB for
//! every call, and doubles them as they fill.

use std::marker::PhantomData;

use prost::Message;
use tonic::{
    Status,
    codec::{BufferSettings, Codec, EncodeBuf, Encoder},
};
use tonic_prost::ProstDecoder;

/// tonic joins a stream's messages into a chunk until it has this size or no more are ready.
pub(crate) const STREAM_CHUNK_BYTES: usize = 32 << 10;

pub(super) struct SmallBuffers<Response, Request>(PhantomData<(Response, Request)>);

impl<Response, Request> Default for SmallBuffers<Response, Request> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

fn settings() -> BufferSettings {
    BufferSettings::new(256, STREAM_CHUNK_BYTES)
}

impl<Response, Request> Codec for SmallBuffers<Response, Request>
where
    Response: Message + Send + 'static,
    Request: Message + Default + Send + 'static,
{
    type Encode = Response;
    type Decode = Request;
    type Encoder = ExactEncoder<Response>;
    type Decoder = ProstDecoder<Request>;

    fn encoder(&mut self) -> Self::Encoder {
        ExactEncoder(PhantomData)
    }

    fn decoder(&mut self) -> Self::Decoder {
        ProstDecoder::new(settings())
    }
}

/// Reserves a message's length at once, so that a response takes the memory that it is charged for.
pub(super) struct ExactEncoder<Response>(PhantomData<Response>);

impl<Response: Message> Encoder for ExactEncoder<Response> {
    type Item = Response;
    type Error = Status;

    fn encode(&mut self, response: Response, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.reserve(response.encoded_len());
        response.encode_raw(buffer);
        Ok(())
    }

    fn buffer_settings(&self) -> BufferSettings {
        settings()
    }
}
