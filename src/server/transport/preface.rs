//! Reads the HTTP/2 connection preface before hyper gets the socket, because hyper would wait for it
//! without a timeout.

use std::{
    io::{self, Cursor, IoSlice},
    pin::Pin,
    task::{Context, Poll},
};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf, copy, sink};

const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const NOT_FOUND: &[u8] = b"HTTP/1.1 404 Not Found\r\nconnection: close\r\n\r\n\
    This port serves gRPC; --ops-listen opens one for probes.\n";

/// A stream whose first bytes have been read already. It replays them to the next reader.
pub(super) struct Prefaced<S> {
    replay: Cursor<Vec<u8>>,
    stream: S,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Prefaced<S> {
    /// Reads until it is clear which version of HTTP the client speaks.
    pub(super) async fn read(mut stream: S, allows_http1: bool) -> io::Result<Self> {
        let mut opening = Vec::with_capacity(PREFACE.len());
        while opening != PREFACE {
            let missing = PREFACE.len() - opening.len();
            if (&mut stream).take(missing as u64).read_buf(&mut opening).await? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            if !PREFACE.starts_with(&opening) {
                // An HTTP/1 request begins with its method. A TLS handshake does not.
                if opening.first().is_some_and(u8::is_ascii_uppercase) {
                    if allows_http1 {
                        break;
                    }
                    let _ = stream.write_all(NOT_FOUND).await;
                    let _ = lingering_close(stream).await;
                }
                return Err(io::Error::other("the client does not speak plain HTTP/2"));
            }
        }
        Ok(Self { replay: Cursor::new(opening), stream })
    }

    pub(super) fn is_http2(&self) -> bool {
        self.replay.get_ref() == PREFACE
    }
}

/// Stops writing, and discards what the client still sends. Closing a socket with unread data would
/// reset the connection, and the client would lose the response.
pub(super) async fn lingering_close(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
) -> io::Result<u64> {
    stream.shutdown().await?;
    copy(&mut stream, &mut sink()).await
}

impl<S: AsyncRead + Unpin> AsyncRead for Prefaced<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.replay.position() == self.replay.get_ref().len() as u64 {
            Pin::new(&mut self.stream).poll_read(context, buffer)
        } else {
            Pin::new(&mut self.replay).poll_read(context, buffer)
        }
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Prefaced<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
