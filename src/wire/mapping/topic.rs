//! Topic filters with named levels, and the subscriptions they need.

use crate::wire::values::text::quote;

/// MQTT allows `#` only at the end of a filter. One in the middle matches up to this many levels,
/// and needs a subscription for each number of levels.
const INNER_LEVELS: usize = 8;

#[derive(Debug)]
pub(super) struct TopicPattern {
    before: Vec<TopicLevel>,
    /// The `#`, its name if it has one, and the levels after it.
    many: Option<(Option<String>, Vec<TopicLevel>)>,
}

#[derive(Debug)]
enum TopicLevel {
    Exact(String),
    Any(Option<String>),
}

impl TopicPattern {
    pub fn parse(text: &str) -> Result<Self, String> {
        if text.is_empty() || text.len() > 1_000 || text.contains(char::is_control) {
            return Err("a topic has 1 to 1000 bytes, and no control characters".into());
        }
        if text.starts_with("$share/") {
            return Err("a line needs every message, so it cannot share a subscription".into());
        }
        let (mut before, mut many) = (Vec::new(), None::<(Option<String>, Vec<TopicLevel>)>);
        for level in text.split('/') {
            let name = level.strip_prefix('{').and_then(|l| l.strip_suffix('}'));
            let level = match name.unwrap_or(level) {
                any if any == "#" || (name.is_some() && any.ends_with('#')) => {
                    let name = name.map(|name| name[..name.len() - 1].to_owned());
                    if many.replace((name, Vec::new())).is_some() {
                        return Err("a topic can have only one #".into());
                    }
                    continue;
                }
                name_of_level if name.is_some() => TopicLevel::Any(Some(name_of_level.into())),
                "+" => TopicLevel::Any(None),
                _ if level.contains(['+', '#', '{', '}']) => {
                    let level = quote(level);
                    return Err(format!(
                        "in {level}: +, # and {{name}} must fill a whole level"
                    ));
                }
                _ => TopicLevel::Exact(level.into()),
            };
            many.as_mut()
                .map_or(&mut before, |(_, after)| after)
                .push(level);
        }
        Ok(Self { before, many })
    }

    /// The names of the named levels, in the order in which [`Self::captures`] returns their
    /// values.
    pub fn names(&self) -> Vec<&str> {
        let many = self.many.iter().filter_map(|(name, _)| name.as_deref());
        let single = self.before.iter().chain(self.after());
        let single = single.filter_map(|level| match level {
            TopicLevel::Any(name) => name.as_deref(),
            TopicLevel::Exact(_) => None,
        });
        single.chain(many).collect()
    }

    pub fn captures(&self, topic: &str) -> Option<Vec<String>> {
        let levels: Vec<&str> = topic.split('/').collect();
        let (head, rest) = levels.split_at_checked(self.before.len())?;
        let (inner, tail) = rest.split_at(rest.len().checked_sub(self.after().len())?);
        let fits = match &self.many {
            None => inner.is_empty(),
            Some((_, after)) => after.is_empty() || (1..=INNER_LEVELS).contains(&inner.len()),
        };
        // In MQTT, a leading wildcard does not match topics that start with `$`.
        let hidden =
            topic.starts_with('$') && !matches!(self.before[..], [TopicLevel::Exact(_), ..]);
        if !fits || hidden {
            return None;
        }
        let mut captures = Vec::new();
        for (level, given) in self
            .before
            .iter()
            .zip(head)
            .chain(self.after().iter().zip(tail))
        {
            match level {
                TopicLevel::Exact(text) if text != given => return None,
                TopicLevel::Any(Some(_)) => captures.push((*given).to_owned()),
                _ => {}
            }
        }
        if let Some((Some(_), _)) = self.many {
            captures.push(inner.join("/"));
        }
        Some(captures)
    }

    pub fn filters(&self) -> Vec<String> {
        let with = |inner: &[&str]| {
            let before = self.before.iter().map(TopicLevel::filter);
            let after = self.after().iter().map(TopicLevel::filter);
            let levels: Vec<&str> = before.chain(inner.iter().copied()).chain(after).collect();
            levels.join("/")
        };
        match &self.many {
            None => vec![with(&[])],
            Some((_, after)) if after.is_empty() => vec![with(&["#"])],
            Some(_) => (1..=INNER_LEVELS)
                .map(|count| with(&vec!["+"; count]))
                .collect(),
        }
    }

    fn after(&self) -> &[TopicLevel] {
        self.many.as_ref().map_or(&[], |(_, after)| after)
    }
}

impl TopicLevel {
    fn filter(&self) -> &str {
        match self {
            Self::Exact(text) => text,
            Self::Any(_) => "+",
        }
    }
}

/// Merges overlapping filters into wider ones, so that no topic matches more than one.
pub(super) fn without_overlap(filters: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut kept: Vec<String> = Vec::new();
    for mut filter in filters {
        while let Some((index, wider)) = (0..kept.len())
            .find_map(|index| Some((index, cover_if_overlapping(&kept[index], &filter)?)))
        {
            kept.remove(index);
            filter = wider;
        }
        kept.push(filter);
    }
    kept
}

fn cover_if_overlapping(one: &str, other: &str) -> Option<String> {
    let hides = |wild: &str, own: &str| wild.starts_with(['+', '#']) && own.starts_with('$');
    if hides(one, other) || hides(other, one) {
        return None;
    }
    let (mut one, mut other) = (one.split('/'), other.split('/'));
    let mut cover = Vec::new();
    loop {
        match (one.next(), other.next()) {
            (None, None) => break,
            (Some("#"), _) | (_, Some("#")) => {
                cover.push("#");
                break;
            }
            (Some(level), Some(same)) if level == same => cover.push(level),
            (Some("+"), Some(_)) | (Some(_), Some("+")) => cover.push("+"),
            _ => return None,
        }
    }
    Some(cover.join("/"))
}
