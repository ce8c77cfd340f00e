//! Loads the settings. Flags override environment variables, which override the file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_path_to_error::Segment;

use super::broker::{self, Broker};
use super::error::{InvalidSetting, SettingsError, line_at, reworded};
use super::file::{DurationSetting, SettingsToml};
use super::line::{self, LineSettings};
use super::origins::Origins;
use super::services::{self, HttpSettings};
use super::sessions::{self, ClientIds};
use crate::mqtt::Secret;
use crate::store::Location;
use crate::wire::{decode_text, unknown_name};

/// Where the settings come from, kept so that they can be read again.
#[derive(Clone, Default)]
pub struct Overrides {
    pub file: Option<PathBuf>,
    pub broker: Option<String>,
    pub database: Option<String>,
    pub listen: Option<String>,
    pub variables: BTreeMap<String, String>,
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub broker: Broker,
    pub prefix: String,
    pub client_ids: ClientIds,
    pub database: Location,
    /// How long history is kept, in seconds.
    pub retention: Option<f64>,
    pub http: HttpSettings,
    pub lines: BTreeMap<String, Arc<LineSettings>>,
    /// The sections whose changes take effect only after a restart, as they were written.
    restart_only: (
        super::file::MqttSection,
        super::file::DatabaseSection,
        super::file::HttpSection,
    ),
}

impl Settings {
    pub fn load(overrides: &Overrides) -> Result<Self, SettingsError> {
        let Some(path) = &overrides.file else {
            return Self::parse("", overrides);
        };
        let unreadable = |cause: String| SettingsError(format!("{}: {cause}", path.display()));
        let bytes = match path.to_str() {
            Some("-") => std::io::Read::bytes(std::io::stdin().lock()).collect(),
            _ => std::fs::read(path),
        };
        let bytes = bytes.map_err(|cause| unreadable(cause.to_string()))?;
        Self::parse(&decode_text(&bytes).map_err(unreadable)?, overrides)
    }

    /// Like [`Self::load`], with `text` as the contents of `overrides.file`.
    pub fn parse(text: &str, overrides: &Overrides) -> Result<Self, SettingsError> {
        let path = overrides.file.as_deref().unwrap_or(Path::new("settings"));
        let mut file = read(text, path)?;
        let origins = Origins {
            overridden: overrides.apply(&mut file)?,
            folder: path.parent().unwrap_or(Path::new("")),
        };
        Self::validate(file, &origins, &overrides.variables).map_err(|invalid| {
            let field = invalid.field();
            let place = match (origins.overridden.get(&field), invalid.line_in(text)) {
                (Some(origin), _) => origin.clone(),
                (None, Some(line)) => format!("{}:{line}: {field}", path.display()),
                (None, None) => field,
            };
            SettingsError(format!("{place}: {}", invalid.reason))
        })
    }

    fn validate(
        mut file: SettingsToml,
        origins: &Origins,
        variables: &BTreeMap<String, String>,
    ) -> Result<Self, InvalidSetting> {
        let prefix = broker::prefix(&file.mqtt)?;
        if file.lines.is_empty() {
            file.lines.insert("default".to_owned(), Default::default());
        }
        let mut lines = BTreeMap::new();
        for (name, written) in &file.lines {
            let settings = line::validate(name, written, prefix, origins.folder);
            let settings = settings.map_err(|invalid| invalid.under(name).under("lines"))?;
            lines.insert(name.clone(), Arc::new(settings));
        }
        let limits = sessions::limits(&file.mqtt, &lines)?;
        Ok(Self {
            broker: broker::validate(&file.mqtt, limits, origins)?,
            client_ids: ClientIds::validate(&file.mqtt, &lines)?,
            prefix: prefix.to_owned(),
            database: services::database(&file.database, origins, variables)?,
            retention: services::retention(&file.database)?,
            http: services::http(&file.http, origins)?,
            lines,
            restart_only: (file.mqtt, file.database, file.http),
        })
    }

    /// Whether `[mqtt]`, `[database]` or `[http]` differ.
    pub fn needs_restart_for(&self, other: &Self) -> bool {
        self.restart_only != other.restart_only
    }

    /// What the lines' settings ask for that has no effect, each with the name of its line.
    pub fn notices(&self) -> impl Iterator<Item = String> {
        self.lines.iter().flat_map(|(name, line)| {
            let notices = line.notices.iter();
            notices.map(move |notice| format!("line {name}: {notice}"))
        })
    }

    /// The named line, or the only one.
    pub fn line(&self, name: Option<&str>) -> Result<&Arc<LineSettings>, SettingsError> {
        let only = || self.lines.values().next().filter(|_| self.lines.len() == 1);
        name.map_or_else(only, |name| self.lines.get(name))
            .ok_or_else(|| {
                let names: Vec<&str> = self.lines.keys().map(String::as_str).collect();
                SettingsError(match name {
                    Some(name) => format!("--line: {}", unknown_name("line", name, &names)),
                    None => {
                        let names = names.join(", ");
                        format!("the settings have several lines; pass --line with one of {names}")
                    }
                })
            })
    }
}

fn read(text: &str, path: &Path) -> Result<SettingsToml, SettingsError> {
    let located = |error: &toml::de::Error, field: String| {
        let line = error
            .span()
            .map(|span| format!(":{}", line_at(text, span.start)));
        let (path, line) = (path.display(), line.unwrap_or_default());
        format!("{path}{line}: {field}{}", reworded(error.message()))
    };
    let document = toml::Deserializer::parse(text).map_err(|error| {
        let mut message = located(&error, String::new());
        if error
            .span()
            .is_some_and(|span| is_in_escape(text, span.start))
        {
            message += "; write a Windows path in single quotes, or with / for \\";
        }
        SettingsError(message)
    })?;
    serde_path_to_error::deserialize(document).map_err(|error| {
        let has_field = error
            .path()
            .iter()
            .any(|step| !matches!(step, Segment::Unknown));
        let field = has_field.then(|| format!("{}: ", error.path()));
        SettingsError(located(error.inner(), field.unwrap_or_default()))
    })
}

/// Whether `offset` lies in a backslash escape, such as the `\U` of `"C:\Users"`.
fn is_in_escape(text: &str, offset: usize) -> bool {
    let before = &text[..text.floor_char_boundary(offset)];
    let start = before.trim_end_matches(|c: char| c.is_ascii_alphanumeric());
    start.ends_with('\\') || text[before.len()..].starts_with('\\')
}

impl Overrides {
    /// Returns where each overridden key came from.
    fn apply(&self, file: &mut SettingsToml) -> Result<BTreeMap<String, String>, SettingsError> {
        let variables = self.variables.iter().filter(|(_, value)| !value.is_empty());
        let variables = variables.filter_map(|(name, value)| {
            let key = name
                .strip_prefix("BETAFLOW_")?
                .to_lowercase()
                .replacen('_', ".", 1);
            Some((key, name.as_str(), value))
        });
        let flags = [
            ("mqtt.url", "--broker", &self.broker),
            ("database.url", "--database", &self.database),
            ("http.listen", "--listen", &self.listen),
        ];
        let flags = flags
            .into_iter()
            .filter_map(|(key, flag, value)| Some((key.to_owned(), flag, value.as_ref()?)));
        let mut origins = BTreeMap::new();
        for (key, origin, value) in variables.chain(flags) {
            if set(file, &key, value)
                .map_err(|reason| SettingsError(format!("{origin}: {reason}")))?
            {
                origins.insert(key, origin.to_owned());
            }
        }
        Ok(origins)
    }
}

/// Sets one key, or returns false if there is no such setting. That is not an error, since
/// Kubernetes defines variables such as `BETAFLOW_MQTT_PORT` for a service of that name.
fn set(file: &mut SettingsToml, key: &str, value: &str) -> Result<bool, &'static str> {
    let text = Some(value.to_owned());
    let secret = text.clone().map(Secret::new);
    let switch = || value.parse().map_err(|_| "expected true or false");
    let number = || value.parse().map_err(|_| "expected a whole number");
    let SettingsToml {
        mqtt,
        database,
        http,
        ..
    } = file;
    match key {
        "mqtt.url" => mqtt.url = secret,
        "mqtt.prefix" => mqtt.prefix = text,
        "mqtt.protocol" => mqtt.protocol = text,
        "mqtt.username" => mqtt.username = text,
        "mqtt.password" => (mqtt.password, mqtt.password_file) = (secret, None),
        "mqtt.password_file" => (mqtt.password, mqtt.password_file) = (None, text),
        "mqtt.ca_file" => mqtt.ca_file = text,
        "mqtt.cert_file" => mqtt.cert_file = text,
        "mqtt.key_file" => mqtt.key_file = text,
        "mqtt.client_id" => mqtt.client_id = text,
        "mqtt.max_packet_size" => mqtt.max_packet_size = Some(number()?),
        "mqtt.max_topic_levels" => mqtt.max_topic_levels = Some(number()?),
        "mqtt.session_expiry" => mqtt.session_expiry = text.map(DurationSetting::Text),
        "mqtt.open" => mqtt.open = switch()?,
        "database.url" => database.url = secret,
        "database.password" => (database.password, database.password_file) = (secret, None),
        "database.password_file" => (database.password, database.password_file) = (None, text),
        "database.retention" => database.retention = text.map(DurationSetting::Text),
        "http.listen" => http.listen = text,
        "http.token" => (http.token, http.token_file) = (secret, None),
        "http.token_file" => (http.token, http.token_file) = (None, text),
        "http.hosts" => {
            http.hosts = value
                .split(',')
                .map(|host| host.trim().to_owned())
                .collect()
        }
        "http.open" => http.open = switch()?,
        _ => return Ok(false),
    }
    Ok(true)
}
