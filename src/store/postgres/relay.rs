//! Lets sqlx talk over a connection that we have encrypted.
//!
//! sqlx's own TLS always trusts the system's authorities beside the named ones, and refuses
//! certificates of X.509 version 1. It accepts no stream from outside, but it can connect to a Unix
//! socket. So each encrypted connection gets a private one, from which a task copies the bytes.

use std::io;
use std::path::Path;

use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgConnection};
use tokio::io::{AsyncRead, AsyncWrite, copy, split};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::oneshot;

pub(super) async fn log_in(
    options: PgConnectOptions,
    server: impl AsyncRead + AsyncWrite + Send + 'static,
) -> Result<PgConnection, sqlx::Error> {
    // Linux's abstract sockets need no file, which a container's read-only root would forbid.
    let folder = (!cfg!(target_os = "linux"))
        .then(tempfile::tempdir)
        .transpose()?;
    let name = format!("\0betaflow-{:032x}", rand::random::<u128>());
    let place = folder.as_ref().map_or(Path::new(&name), |it| it.path());
    let listener = UnixListener::bind(place.join(format!(".s.PGSQL.{}", options.get_port())))?;
    let options = options.socket(place);
    let (report, mut failure) = oneshot::channel();
    let accepting = async {
        tokio::spawn(relay(accept_own(&listener).await?, server, report));
        Ok(())
    };
    match tokio::try_join!(options.connect(), accepting) {
        Ok((connection, ())) => Ok(connection),
        // sqlx sees only that its socket closed. The relay knows why, such as a refused certificate.
        Err(sqlx::Error::Io(closed)) => Err(failure.try_recv().unwrap_or(closed).into()),
        Err(error) => Err(error),
    }
}

/// Any process can connect to an abstract socket, and would then use our client certificate.
async fn accept_own(listener: &UnixListener) -> io::Result<UnixStream> {
    loop {
        let (stream, _) = listener.accept().await?;
        let peer = stream.peer_cred()?.pid();
        if peer.and_then(|id| u32::try_from(id).ok()) == Some(std::process::id()) {
            return Ok(stream);
        }
    }
}

/// Ends when either side does, so that a dropped connection is closed even if its link hangs.
async fn relay(
    mut local: UnixStream,
    server: impl AsyncRead + AsyncWrite,
    report: oneshot::Sender<io::Error>,
) {
    let (mut from_server, mut to_server) = split(server);
    let (mut from_local, mut to_local) = local.split();
    let outcome = tokio::select! {
        biased;
        outcome = copy(&mut from_server, &mut to_local) => outcome,
        outcome = copy(&mut from_local, &mut to_server) => outcome,
    };
    if let Err(error) = outcome {
        let _ = report.send(error);
    }
}
