//! Carries bytes to and from a broker: over TCP, TLS, or a WebSocket on either.

use std::future::ready;
use std::io;
use std::pin::Pin;

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{Sink, SinkExt, StreamExt, TryStreamExt, sink};
use http::HeaderValue;
use http::header::SEC_WEBSOCKET_PROTOCOL;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, WriteHalf};
use tokio::net::TcpStream;
use tokio_util::io::ReaderStream;
use tokio_websockets::{ClientBuilder, Limits, Message};

use super::endpoint::Endpoint;
use super::error::LinkError;

const READ_BYTES: usize = 16 << 10;
/// The largest MQTT packet, with its header.
const LARGEST_FRAME: usize = (256 << 20) + 5;

pub(super) type ByteStream = BoxStream<'static, io::Result<Bytes>>;
pub(super) type ByteSink = Pin<Box<dyn Sink<Bytes, Error = io::Error> + Send>>;

trait Socket: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Socket for T {}

pub(super) async fn open(endpoint: &Endpoint) -> Result<(ByteStream, ByteSink), LinkError> {
    // An IPv6 address is in brackets.
    let host = endpoint.host.trim_matches(['[', ']']);
    let tcp = TcpStream::connect((host, endpoint.port)).await?;
    tcp.set_nodelay(true)?;
    let socket: Box<dyn Socket> = match &endpoint.tls {
        Some(tls) => Box::new(tls.encrypt(host, tcp).await.map_err(LinkError::Network)?),
        None => Box::new(tcp),
    };
    match endpoint.websocket_url() {
        Some(url) => open_websocket(socket, &url).await,
        None => {
            let (reader, writer) = tokio::io::split(socket);
            let stream = ReaderStream::with_capacity(reader, READ_BYTES);
            Ok((stream.boxed(), Box::pin(sink::unfold(writer, write))))
        }
    }
}

async fn write<W: AsyncWrite>(mut writer: WriteHalf<W>, bytes: Bytes) -> io::Result<WriteHalf<W>> {
    writer.write_all(&bytes).await?;
    writer.flush().await?;
    Ok(writer)
}

async fn open_websocket(
    socket: Box<dyn Socket>,
    url: &str,
) -> Result<(ByteStream, ByteSink), LinkError> {
    let failed = |error: &dyn ToString| LinkError::NoWebSocket(error.to_string());
    let builder = ClientBuilder::new().uri(url).map_err(|it| failed(&it))?;
    let builder = builder
        .limits(Limits::default().max_payload_len(Some(LARGEST_FRAME)))
        .add_header(SEC_WEBSOCKET_PROTOCOL, HeaderValue::from_static("mqtt"))
        .map_err(|it| failed(&it))?;
    let (websocket, _) = builder.connect_on(socket).await.map_err(|it| failed(&it))?;
    let (sink, stream) = websocket.split();
    let as_io = |error| match error {
        tokio_websockets::Error::Io(error) => error,
        tokio_websockets::Error::AlreadyClosed => io::ErrorKind::BrokenPipe.into(),
        other => io::Error::other(other),
    };
    let stream = stream
        .map_err(as_io)
        .try_filter(|message| ready(message.is_binary()))
        .map_ok(|message| message.into_payload().into());
    let sink = (sink.sink_map_err(as_io)).with(|bytes: Bytes| ready(Ok(Message::binary(bytes))));
    Ok((stream.boxed(), Box::pin(sink)))
}
