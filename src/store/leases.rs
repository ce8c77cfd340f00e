//! Which instances are alive on Postgres, and which lines each has. Time is the database's own.

use std::time::Duration;

use super::connection::Connection;
use super::error::StoreError;
use super::open::{Store, WRITE_TIMEOUT};
use super::rows::{Value, values};

/// How long an instance keeps its lines without renewing.
pub const LEASE: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Peer {
    pub id: String,
    /// The lines in its settings.
    pub offers: Vec<String>,
    pub owns: Vec<String>,
}

impl Store {
    /// Ends the lease of an earlier process at this address. It must be dead, since we have its port.
    /// The address is stored in the column `seat`.
    pub async fn replace_instance_at(&self, address: &str) -> Result<(), StoreError> {
        let mut connection = self.lease_connection().await?;
        let sql = "DELETE FROM instances WHERE seat = $1 AND id <> $2 RETURNING id";
        remove(&mut connection, sql, values![address, self.name()]).await?;
        connection.release();
        Ok(())
    }

    /// Renews this instance's lease, ends the expired ones, and lists the others with it in order
    /// of id.
    pub async fn renew(&self, address: &str, lines: &[String]) -> Result<Vec<Peer>, StoreError> {
        let mut connection = self.lease_connection().await?;
        let renew = "INSERT INTO instances VALUES ($1, $2, $3, now() + make_interval(secs => $4)) \
                     ON CONFLICT (id) DO UPDATE SET lines = excluded.lines, expires_at = excluded.expires_at";
        let offers = serde_json::to_string(lines)?;
        connection
            .fetch(
                renew,
                values![self.name(), address, offers, LEASE.as_secs_f64()],
            )
            .await?;
        let expire = "DELETE FROM instances WHERE expires_at < now() RETURNING id";
        remove(&mut connection, expire, Vec::new()).await?;
        let list = "SELECT id, lines, (SELECT coalesce(json_agg(name), '[]')::text FROM lines \
                    WHERE owner = id) AS owns FROM instances ORDER BY id";
        let rows = connection.fetch(list, Vec::new()).await?;
        connection.release();
        let peer = |row: &super::rows::DbRow| {
            Ok(Peer {
                id: row.get("id")?,
                offers: row.json("lines")?,
                owns: row.json("owns")?,
            })
        };
        rows.iter().map(peer).collect()
    }

    /// Lets another instance have these lines at once.
    pub async fn give_up(&self, lines: Vec<String>) -> Result<(), StoreError> {
        if lines.is_empty() {
            return Ok(());
        }
        let mut connection = self.lease_connection().await?;
        let sql =
            "UPDATE lines SET owner = NULL, epoch = epoch + 1 WHERE name = ANY($1) AND owner = $2";
        connection
            .fetch(sql, values![Value::Names(lines), self.name()])
            .await?;
        connection.release();
        Ok(())
    }

    pub async fn leave(&self) -> Result<(), StoreError> {
        let mut connection = self.lease_connection().await?;
        connection
            .fetch("DELETE FROM instances WHERE id = $1", values![self.name()])
            .await?;
        connection.release();
        Ok(())
    }
}

/// Terminates the writes that this process has given up on. Behind a link that hung halfway
/// through a statement, the server would keep their locks for good.
pub(super) async fn terminate_abandoned(connection: &mut Connection) -> Result<(), StoreError> {
    let cut = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_xid IS NOT NULL \
               AND application_name = current_setting('application_name') \
               AND state_change < now() - make_interval(secs => $1)";
    let timeout = values![WRITE_TIMEOUT.as_secs_f64()];
    connection.fetch(cut, timeout).await.map(drop)
}

/// Removes instances and cuts their connections: one frozen halfway through sending a statement
/// would hold its locks past every timeout.
async fn remove(
    connection: &mut Connection,
    sql: &str,
    values: Vec<Value>,
) -> Result<(), StoreError> {
    let cut = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = current_user \
               AND datname = current_database() AND application_name = 'betaflow ' || $1";
    for row in connection.fetch(sql, values).await? {
        connection
            .fetch(cut, values![row.get::<String>("id")?])
            .await?;
    }
    Ok(())
}
