//! Reads libpq's connection parameters from a URL and the `PG…` variables.
//!
//! sqlx's own reader takes one host only, and skips a parameter that it does not know.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;
use url::form_urlencoded;

use crate::wire::nearest_name;

const MALFORMED: &str = "this is not a Postgres URL; write \
                         postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any / ? # @ in the \
                         password percent-encoded";

#[derive(Clone, Copy)]
enum Support {
    Used,
    /// It only tunes the connection, and has no effect here.
    Skipped,
    /// Any other value asks for something that is not implemented.
    Only(&'static [&'static str]),
}

/// Each parameter with its variable, if it has one.
const PARAMETERS: [(&str, &str, Support); 39] = {
    use Support::{Only, Skipped, Used};
    [
        ("host", "PGHOST", Used),
        ("hostaddr", "PGHOSTADDR", Used),
        ("port", "PGPORT", Used),
        ("dbname", "PGDATABASE", Used),
        ("user", "PGUSER", Used),
        // sqlx reads `PGPASSWORD` and `PGOPTIONS` itself.
        ("password", "", Used),
        ("options", "", Used),
        ("connect_timeout", "PGCONNECT_TIMEOUT", Used),
        ("target_session_attrs", "PGTARGETSESSIONATTRS", Used),
        ("statement-cache-capacity", "", Used),
        ("sslmode", "PGSSLMODE", Used),
        ("sslrootcert", "PGSSLROOTCERT", Used),
        ("sslcert", "PGSSLCERT", Used),
        ("sslkey", "PGSSLKEY", Used),
        ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", Used),
        ("application_name", "", Skipped),
        ("fallback_application_name", "", Skipped),
        ("client_encoding", "", Skipped),
        ("keepalives", "", Skipped),
        ("keepalives_idle", "", Skipped),
        ("keepalives_interval", "", Skipped),
        ("keepalives_count", "", Skipped),
        ("tcp_user_timeout", "", Skipped),
        ("load_balance_hosts", "", Skipped),
        ("sslcompression", "", Skipped),
        (
            "channel_binding",
            "PGCHANNELBINDING",
            Only(&["disable", "prefer"]),
        ),
        ("gssencmode", "PGGSSENCMODE", Only(&["disable", "prefer"])),
        ("sslcertmode", "PGSSLCERTMODE", Only(&["allow"])),
        ("sslnegotiation", "PGSSLNEGOTIATION", Only(&["postgres"])),
        ("sslsni", "PGSSLSNI", Only(&["1"])),
        (
            "ssl_max_protocol_version",
            "PGSSLMAXPROTOCOLVERSION",
            Only(&["TLSv1.3"]),
        ),
        ("requiressl", "PGREQUIRESSL", Only(&["0"])),
        ("require_auth", "PGREQUIREAUTH", Only(&[])),
        ("requirepeer", "PGREQUIREPEER", Only(&[])),
        ("sslcrl", "PGSSLCRL", Only(&[])),
        ("sslcrldir", "PGSSLCRLDIR", Only(&[])),
        ("sslpassword", "", Only(&[])),
        ("passfile", "", Only(&[])),
        ("service", "PGSERVICE", Only(&[])),
    ]
};

/// The values by libpq's names. None is empty.
pub(super) struct Parameters(BTreeMap<&'static str, String>);

impl Parameters {
    /// `url` is what follows the scheme. An error repeats no part of it that could be a password.
    pub fn read(url: &str, variables: &BTreeMap<String, String>) -> Result<Self, String> {
        let mut parameters = Self(BTreeMap::new());
        let (address, query) = url.split_once('?').unwrap_or((url, ""));
        if url.contains('#') {
            return Err(MALFORMED.into());
        }
        parameters.read_address(address).ok_or(MALFORMED)?;
        // A password with a bare `?` or `&` would spill into the names that follow it.
        let mut may_be_secret = query.contains('@') && !address.contains('@');
        for (name, value) in form_urlencoded::parse(query.as_bytes()) {
            if !parameters.set_from_query(&name, &value)? {
                return Err(unknown(&name, may_be_secret));
            }
            may_be_secret |= name == "password";
        }
        for (name, variable, support) in PARAMETERS {
            if let (None, Some(value)) = (parameters.get(name), variables.get(variable)) {
                parameters.set(name, variable, support, value)?;
            }
        }
        Ok(parameters)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// The items of a comma-separated value.
    pub fn list(&self, name: &str) -> Vec<&str> {
        self.get(name)
            .into_iter()
            .flat_map(|it| it.split(','))
            .collect()
    }

    /// What the value means, or `None` if it is not set.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>, String> {
        let Some(value) = self.get(name) else {
            return Ok(None);
        };
        let found = choices.iter().find(|it| it.0.eq_ignore_ascii_case(value));
        found.map(|it| Some(it.1)).ok_or_else(|| {
            let words: Vec<_> = choices.iter().map(|it| it.0).collect();
            format!("`{name}` is {value:?}; write one of {}", words.join(", "))
        })
    }

    /// Reads `user:password@host:port,host:port/database`, where every part is optional.
    fn read_address(&mut self, address: &str) -> Option<()> {
        let (authority, database) = address.split_once('/').unwrap_or((address, ""));
        // With a bare / in the password, part of it would be read as the port, and shown.
        if database.contains('@') {
            return None;
        }
        let (login, servers) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (mut hosts, mut ports) = (Vec::new(), Vec::new());
        for server in servers.split(',') {
            let (host, port) = match server.strip_prefix('[') {
                Some(ipv6) => ipv6.split_once(']')?,
                None => server.split_at(server.find(':').unwrap_or(server.len())),
            };
            hosts.push(host);
            ports.push(if port.is_empty() {
                port
            } else {
                port.strip_prefix(':')?
            });
        }
        let is_port = |port: &&str| port.is_empty() || port.parse::<u16>().is_ok();
        if !ports.iter().all(is_port) {
            return None;
        }
        for (name, value) in [
            ("user", user),
            ("password", password),
            ("host", &hosts.join(",")),
            ("port", &ports.join(",")),
            ("dbname", database),
        ] {
            let value = percent_decode_str(value).decode_utf8().ok()?;
            if !value.is_empty() {
                self.0.insert(name, value.into_owned());
            }
        }
        Some(())
    }

    /// Returns false if there is no such parameter.
    fn set_from_query(&mut self, name: &str, value: &str) -> Result<bool, String> {
        // These spellings are sqlx's and JDBC's.
        let setting = name
            .strip_prefix("options[")
            .and_then(|it| it.strip_suffix(']'));
        if let Some(setting) = setting {
            let escaped = format!("{setting}={value}").replace('\\', r"\\");
            return self.set_from_query("options", &format!("-c {}", escaped.replace(' ', r"\ ")));
        }
        let (name, value) = match (name, value) {
            ("ssl", "true") => ("sslmode", "require"),
            ("ssl-mode", _) => ("sslmode", value),
            ("ssl-root-cert" | "ssl-ca", _) => ("sslrootcert", value),
            ("ssl-cert", _) => ("sslcert", value),
            ("ssl-key", _) => ("sslkey", value),
            other => other,
        };
        let Some((name, _, support)) = PARAMETERS.into_iter().find(|it| it.0 == name) else {
            return Ok(false);
        };
        if (name, value) == ("sslmode", "") {
            return Err("`sslmode` has no value".into());
        }
        self.set(name, name, support, value).map(|()| true)
    }

    /// `written` is the name under which the user gave the value.
    fn set(
        &mut self,
        name: &'static str,
        written: &str,
        support: Support,
        value: &str,
    ) -> Result<(), String> {
        match (support, self.0.get_mut(name)) {
            _ if value.is_empty() => {}
            (Support::Only([]), _) => {
                return Err(format!(
                    "betaflow does not support `{written}`; leave it out"
                ));
            }
            (Support::Only(values), _) if !values.contains(&value) => {
                let values = values.join(" or ");
                return Err(format!("betaflow supports `{written}` only as {values}"));
            }
            (_, Some(earlier)) if name == "options" => *earlier += &format!(" {value}"),
            _ => drop(self.0.insert(name, value.to_owned())),
        }
        Ok(())
    }
}

fn unknown(name: &str, may_be_secret: bool) -> String {
    if may_be_secret {
        return format!("one of the parameters is unknown, or {MALFORMED}");
    }
    let advice = match nearest_name(name, &PARAMETERS.map(|it| it.0)) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None => "leave it out".to_owned(),
    };
    format!("{name:?} is not a parameter of a Postgres URL; {advice}")
}
