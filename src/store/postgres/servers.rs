//! The servers that a Postgres URL names, and what it asks of them.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::form_urlencoded;

use super::encryption::Encryption;
use super::parameters::Parameters;

const DEFAULT_PORT: &str = "5432";
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);

pub struct PostgresServers {
    pub(super) servers: Vec<Server>,
    pub(super) encryption: Encryption,
    pub(super) wanted: ServerRole,
    /// For each try at one server.
    pub(super) timeout: Duration,
    /// The index of the server that is tried first.
    pub(super) first: AtomicUsize,
    pub(super) has_warned_of_plain_text: AtomicBool,
}

pub(super) struct Server {
    /// They never ask for TLS, because sqlx is not the one to encrypt.
    pub options: PgConnectOptions,
    /// Where to connect, if the host's name is not to be looked up.
    pub address: Option<IpAddr>,
}

/// The values of `target_session_attrs`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ServerRole {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

const ROLES: [(&str, ServerRole); 6] = [
    ("any", ServerRole::Any),
    ("read-write", ServerRole::ReadWrite),
    ("read-only", ServerRole::ReadOnly),
    ("primary", ServerRole::Primary),
    ("standby", ServerRole::Standby),
    ("prefer-standby", ServerRole::PreferStandby),
];

impl PostgresServers {
    /// `url` is what follows the scheme. `password` takes the place of the URL's.
    pub fn parse(
        url: &str,
        password: Option<&str>,
        variables: &BTreeMap<String, String>,
    ) -> Result<Self, String> {
        let parameters = Parameters::read(url, variables)?;
        let seconds = parameters.get("connect_timeout").map(str::parse::<u32>);
        let seconds = seconds.transpose();
        let seconds = seconds.map_err(|_| "`connect_timeout` must be a whole number of seconds")?;
        let wanted = parameters.choice("target_session_attrs", &ROLES)?;
        Ok(Self {
            servers: servers(&parameters, password)?,
            encryption: Encryption::new(&parameters, variables.get("HOME").map(Path::new))?,
            wanted: wanted.unwrap_or(ServerRole::Any),
            timeout: (seconds.filter(|seconds| *seconds > 0))
                .map_or(DEFAULT_TIMEOUT, |it| Duration::from_secs(it.into())),
            first: AtomicUsize::new(0),
            has_warned_of_plain_text: AtomicBool::new(false),
        })
    }
}

fn servers(parameters: &Parameters, password: Option<&str>) -> Result<Vec<Server>, String> {
    let [hosts, addresses, ports] = ["host", "hostaddr", "port"].map(|it| parameters.list(it));
    let count = hosts.len().max(addresses.len()).max(1);
    let fits = |list: &[&str]| list.is_empty() || list.len() == count;
    if !fits(&hosts) || !fits(&addresses) || !(fits(&ports) || ports.len() == 1) {
        return Err(
            "the lists of hosts, addresses and ports differ in length; give one port for all \
             hosts, or one for each"
                .into(),
        );
    }
    let server = |index: usize| {
        let [host, address, port] = [&hosts, &addresses, &ports].map(|list| {
            let item = list.get(index).or(list.first());
            item.copied().filter(|item| !item.is_empty())
        });
        let mut pairs = vec![
            ("host", host.or(address)),
            ("hostaddr", address),
            ("port", port.or(Some(DEFAULT_PORT))),
            ("password", password.or(parameters.get("password"))),
        ];
        let others = ["user", "dbname", "options", "statement-cache-capacity"];
        pairs.extend(others.map(|name| (name, parameters.get(name))));
        let pairs = pairs.into_iter().filter_map(|(name, it)| Some((name, it?)));
        // sqlx looks the password up in `.pgpass` only when it reads a URL.
        let mut query = form_urlencoded::Serializer::new(String::new());
        let url = format!("postgres:///?{}", query.extend_pairs(pairs).finish());
        let options = url.parse::<PgConnectOptions>().ok()?;
        Some(Server {
            // PgBouncer refuses `extra_float_digits`, which matters only for numbers sent as text.
            options: (options.ssl_mode(PgSslMode::Disable))
                .extra_float_digits(None)
                .disable_statement_logging(),
            address: address.map(str::parse).transpose().ok()?,
        })
    };
    let servers: Option<_> = (0..count).map(server).collect();
    servers.ok_or_else(|| {
        "`port` and `statement-cache-capacity` must be whole numbers, and `hostaddr` must be an \
         IP address"
            .into()
    })
}

impl Server {
    pub fn is_unix_socket(&self) -> bool {
        self.options.get_socket().is_some() || self.options.get_host().starts_with('/')
    }
}

impl fmt::Display for Server {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (self.options.get_socket(), self.options.get_host()) {
            (Some(folder), _) => write!(out, "{}", folder.display())?,
            (None, ipv6) if ipv6.contains(':') => write!(out, "[{ipv6}]")?,
            (None, host) => write!(out, "{host}")?,
        }
        write!(out, ":{}", self.options.get_port())
    }
}

impl fmt::Display for PostgresServers {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let servers: Vec<_> = self.servers.iter().map(Server::to_string).collect();
        let database = self.servers[0].options.get_database().unwrap_or_default();
        write!(out, "postgres://{}/{database}", servers.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::super::encryption::SslMode;
    use super::*;

    fn parse(url: &str, variables: &[(&str, &str)]) -> Result<PostgresServers, String> {
        let variables = variables.iter().map(|&(name, it)| (name.into(), it.into()));
        PostgresServers::parse(url, None, &variables.collect())
    }

    #[test]
    fn hosts_and_ports_are_paired_as_libpq_pairs_them() {
        for (url, shown) in [
            ("u:p@a:1,[::1],b:3/db", "a:1,[::1]:5432,b:3/db"),
            ("/db?host=a,b&port=7", "a:7,b:7/db"),
            ("%2Frun%2Fpg/db", "/run/pg:5432/db"),
            ("u:p@ss@a/x?dbname=db&user=me@corp", "a:5432/db"),
            ("/db?hostaddr=127.0.0.1", "127.0.0.1:5432/db"),
        ] {
            let servers = parse(url, &[]).unwrap();
            assert_eq!(servers.to_string(), format!("postgres://{shown}"));
        }
    }

    #[test]
    fn the_url_overrides_the_variables_and_sqlxs_spellings_still_work() {
        let variables = [("PGSSLMODE", "require"), ("PGPORT", "7")];
        let servers = parse("a/db?options[search_path]=a%20b&options=-cx=1", &variables).unwrap();
        let options = &servers.servers[0].options;
        assert_eq!(
            (servers.encryption.mode, options.get_port()),
            (SslMode::Require, 7)
        );
        assert_eq!(options.get_options(), Some(r"-c search_path=a\ b -cx=1"));
        let servers = parse("a/db?ssl-mode=disable&keepalives=1", &variables).unwrap();
        assert_eq!(servers.encryption.mode, SslMode::Disable);
    }

    #[test]
    fn what_cannot_be_honoured_is_refused_by_name() {
        for (query, said) in [
            ("ssl_mode=verify-full", "did you mean `sslmode`?"),
            ("sslmode=verify_full", "\"verify_full\"; write one of"),
            ("sslmode=", "no value"),
            ("channel_binding=require", "only as disable or prefer"),
            ("sslcrl=list.pem", "`sslcrl`"),
            ("sslrootcert=system&sslmode=require", "verify-full"),
            (
                "sslmode=require&sslrootcert=/no/such.pem",
                "cannot read /no/such.pem",
            ),
            ("sslcert=client.pem", "both"),
            ("target_session_attrs=master", "read-write"),
            ("port=1,2", "differ in length"),
        ] {
            let error = parse(&format!("a/db?{query}"), &[]).err().unwrap();
            assert!(error.contains(said), "{query}: {error}");
        }
        for (variable, said) in [
            ("PGSSLMODE", "`sslmode`"),
            ("PGREQUIREAUTH", "PGREQUIREAUTH"),
        ] {
            let error = parse("a/db", &[(variable, "strict")]).err().unwrap();
            assert!(error.contains(said), "{error}");
        }
    }

    #[test]
    fn no_error_shows_part_of_a_badly_escaped_password() {
        for url in [
            "u:1?secret@a/db",
            "u:secret#@a/db",
            "a/db?password=x&secret",
        ] {
            let error = parse(url, &[]).err().unwrap();
            assert!(!error.contains("secret"), "{error}");
        }
    }
}
