//! Reads paged lists and streams, and resumes a stream after a failure.

use futures_util::{Stream, stream};
use tokio::time::sleep;
use tonic::{Code, codegen::http::uri::PathAndQuery};
use tonic_prost::ProstCodec;

use super::{
    Client, Error, Paged, Retries, Streaming,
    error::not_ready,
    replicas::Grpc,
    retry::{is_retryable, pause_after},
    rpcs::Progress,
};

/// These attempts take about five minutes, which is longer than a failover of the database.
const REOPEN_RETRIES: Retries = Retries::Persistent { attempts: 64 };

impl Client {
    /// Yields every page of a list, starting at the request's `page_token`. Each page is fetched
    /// with [`call`](Self::call). The stream ends after an error.
    pub fn pages<R: Paged>(
        &self,
        request: R,
    ) -> impl Stream<Item = Result<R::Response, Error>> + Send + Unpin + use<R> {
        Box::pin(stream::try_unfold(
            (self.clone(), Some(request)),
            |(client, request)| async move {
                let Some(mut request) = request else { return Ok(None) };
                let page = client.call(request.clone()).await?;
                let next = request.turn_page(&page).then_some(request);
                Ok(Some((page, (client, next))))
            },
        ))
    }

    /// Yields the responses of a streaming RPC. Once started, `WatchEvents` and `ReadState` resume
    /// after a failure, on any replica, with nothing skipped or repeated. They give up after about
    /// five minutes without a server. An export cannot be resumed. The stream ends after an error.
    pub fn stream<R: Streaming>(
        &self,
        mut request: R,
    ) -> impl Stream<Item = Result<R::Response, Error>> + Send + Unpin + use<R> {
        let is_wanted = request.make_resumable();
        let reader =
            Reader { client: self.clone(), request, is_wanted, progress: R::AT_START, open: None };
        Box::pin(stream::try_unfold(reader, |mut reader| async move {
            Ok(reader.next().await?.map(|response| (response, reader)))
        }))
    }
}

struct Reader<R: Streaming> {
    client: Client,
    /// The request to reopen the stream with. It asks for the responses not yet delivered.
    request: R,
    is_wanted: fn(&R::Response) -> bool,
    progress: Progress,
    open: Option<tonic::Streaming<R::Response>>,
}

impl<R: Streaming> Reader<R> {
    async fn next(&mut self) -> Result<Option<R::Response>, Error> {
        let mut responses = match self.open.take() {
            Some(responses) => responses,
            None => open(&self.client, self.request.clone(), Retries::Standard).await?,
        };
        loop {
            match (responses.message().await, self.progress) {
                (Ok(Some(response)), _) => {
                    self.progress = self.request.advance(&response);
                    if !(self.is_wanted)(&response) {
                        continue;
                    }
                    self.open = Some(responses);
                    return Ok(Some(response));
                }
                (Ok(None), Progress::Incomplete) => {}
                (Ok(None), _) | (Err(_), Progress::Complete) => return Ok(None),
                (Err(status), progress) => {
                    let error = Error::from_status("the server", status);
                    // tonic reports `Unknown` when a proxy cuts a stream short.
                    let is_retryable = is_retryable(&error) || error.code() == Code::Unknown;
                    if progress == Progress::Unresumable || !is_retryable {
                        return Err(error);
                    }
                }
            }
            sleep(pause_after(1)).await;
            responses = open(&self.client, self.request.clone(), REOPEN_RETRIES).await?;
        }
    }
}

async fn open<R: Streaming>(
    client: &Client,
    message: R,
    retries: Retries,
) -> Result<tonic::Streaming<R::Response>, Error> {
    let attempt = |mut grpc: Grpc, _| {
        let (request, path) = (client.request(message.clone()), PathAndQuery::from_static(R::PATH));
        async move {
            grpc.ready().await.map_err(not_ready)?;
            grpc.server_streaming(request, path, ProstCodec::default()).await
        }
    };
    Ok(client.retry(retries, None, None, |_| {}, attempt).await?.into_inner())
}
