//! Jinja expressions, alone or in the `{{ }}` of a text.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use minijinja::value::ValueKind;
use minijinja::{Environment, Error, ErrorKind, UndefinedBehavior, Value, context};
use regex::Regex;
use serde_json::Value as Json;

use crate::shop::limits::STAGES;
use crate::wire::values::blanks::{is_not_finite, is_word_for_empty};
use crate::wire::values::number::{Decimal, parse_number};
use crate::wire::values::suggestion::unknown;
use crate::wire::values::text::{printable, quote, trim};

/// One evaluation may take this many steps, or touch 64 times as many bytes.
const FUEL: u64 = 1_000;
const SOURCE_BYTES: usize = 1_000;
/// The longest text that an expression may yield. Names, times and durations are far shorter.
const TEXT_BYTES: usize = 1_024;
/// Above this, an `f64` cannot hold every integer.
const EXACT_INTEGERS: f64 = (1u64 << 53) as f64;

/// Built-in variables and Jinja keywords, which a mapping cannot use as names.
const RESERVED: [&str; 20] = [
    "payload", "topic", "item", "key", "parent", "before", "and", "or", "not", "in", "is", "if",
    "else", "true", "false", "none", "True", "False", "None", "self",
];

static JINJA: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut jinja = Environment::new();
    jinja.set_undefined_behavior(UndefinedBehavior::Chainable);
    jinja.set_fuel(Some(FUEL));
    // Jinja's own `float` and `int` turn a missing value into 0, which would be learned as a
    // duration.
    jinja.add_filter("float", |value: Value| number(value, Value::from));
    jinja.add_filter("int", |value: Value| {
        match value.to_string().trim().parse::<i128>() {
            Ok(whole) => Ok(Value::from(whole)),
            Err(_) => number(value, |number| Value::from(number as i128)),
        }
    });
    jinja.add_filter("pointer", pointer);
    jinja
});

static STRINGS: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#"'(\\.|[^'\\])*'|"(\\.|[^"\\])*""#).expect("it is valid"));
static CALLS: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?-u)\|\s*(?<filter>\w+)|\bis\s+(not\s+)?(?<test>\w+)|\.(?<method>\w+)\s*\(")
        .expect("it is valid")
});

/// The variables of an evaluation.
pub(super) type Variables = BTreeMap<String, Value>;

#[derive(Debug)]
pub(super) struct Expression {
    pub source: String,
    compiled: minijinja::Expression<'static, 'static>,
}

/// Text with expressions in it.
#[derive(Debug)]
pub(super) struct Template(Vec<TemplatePart>);

#[derive(Debug)]
enum TemplatePart {
    Text(String),
    Expression(Expression),
}

impl Expression {
    pub fn compile(source: &str, variables: &[&str]) -> Result<Self, String> {
        let source = source.trim();
        let braced = source.strip_prefix("{{").and_then(|s| s.strip_suffix("}}"));
        let expression = Self::parse(braced.unwrap_or(source))?;
        expression.check_names(variables)?;
        Ok(expression)
    }

    fn parse(source: &str) -> Result<Self, String> {
        let source = source.trim().to_owned();
        if source.len() > SOURCE_BYTES {
            return Err(format!(
                "the limit of an expression is {SOURCE_BYTES} bytes"
            ));
        }
        match JINJA.compile_expression_owned(source.clone()) {
            Ok(compiled) => Ok(Self { source, compiled }),
            Err(error) => Err(format!("cannot read {}: {}", quote(&source), cause(&error))),
        }
    }

    /// Refuses unknown variables, filters and tests. Jinja would report them only when a message
    /// arrives, or not at all.
    fn check_names(&self, variables: &[&str]) -> Result<(), String> {
        let used = self.compiled.undeclared_variables(false);
        let undeclared = used
            .iter()
            .filter(|name| !variables.contains(&name.as_str()));
        if let Some(name) = undeclared.min() {
            return Err(unknown("variable", name, variables));
        }
        for call in CALLS.captures_iter(&STRINGS.replace_all(&self.source, "''")) {
            if let Some(name) = call.name("method").map(|name| name.as_str()) {
                return Err(format!(
                    "values have no methods; try the filter `| {name}(…)`"
                ));
            }
            for (kind, exists) in [("filter", "name is filter"), ("test", "name is test")] {
                let Some(name) = call.name(kind).map(|name| name.as_str()) else {
                    continue;
                };
                let exists = JINJA.compile_expression(exists);
                if !exists.is_ok_and(|e| e.eval(context!(name)).is_ok_and(|v| v.is_true())) {
                    return Err(format!("unknown {kind} {}", quote(name)));
                }
            }
        }
        Ok(())
    }

    /// The variables and fields it reads, such as `before.order`.
    pub fn paths(&self) -> impl Iterator<Item = String> {
        self.compiled.undeclared_variables(true).into_iter()
    }

    pub fn evaluate(&self, scope: &Value) -> Result<Value, String> {
        let value = self.compiled.eval(scope);
        value.map_err(|error| format!("{} failed: {}", quote(&self.source), cause(&error)))
    }
}

impl Template {
    pub fn compile(setting: &serde_json::Value, variables: &[&str]) -> Result<Self, String> {
        let text = match setting {
            serde_json::Value::String(text) => text.clone(),
            serde_json::Value::Number(number) => number.to_string(),
            _ => return Err(r#"expected a string, such as "{{ payload.order }}""#.into()),
        };
        let mut pieces = Vec::new();
        let mut rest = text.as_str();
        while let Some((before, opened)) = rest.split_once("{{") {
            let (expression, after) = Self::expression_at(opened)?;
            expression.check_names(variables)?;
            pieces.extend([
                TemplatePart::Text(before.into()),
                TemplatePart::Expression(expression),
            ]);
            rest = after;
        }
        pieces.push(TemplatePart::Text(rest.into()));
        pieces.retain(|piece| !matches!(piece, TemplatePart::Text(text) if text.is_empty()));
        let is_stray =
            |piece: &TemplatePart| matches!(piece, TemplatePart::Text(t) if t.contains(['{', '}']));
        if pieces.iter().any(is_stray) {
            return Err(format!(
                "{} has a stray brace; an expression stands in double ones, as in \"{{{{ payload.order }}}}\"",
                quote(&text)
            ));
        }
        Ok(Self(pieces))
    }

    /// Parses the expression after a `{{`, up to the first `}}` that is not part of it. Also
    /// returns the remaining text.
    fn expression_at(opened: &str) -> Result<(Expression, &str), String> {
        let mut first_error = None;
        for (end, _) in opened.match_indices('}').take(SOURCE_BYTES) {
            if let Some(after) = opened[end..].strip_prefix("}}") {
                match Expression::parse(&opened[..end]) {
                    Ok(expression) => return Ok((expression, after)),
                    Err(error) => first_error.get_or_insert(error),
                };
            }
        }
        Err(first_error.unwrap_or_else(|| "`{{` is not closed by `}}`".into()))
    }

    /// The text, if there is no expression in it.
    pub fn constant(&self) -> Option<&str> {
        match self.0.as_slice() {
            [] => Some(""),
            [TemplatePart::Text(text)] => Some(text),
            _ => None,
        }
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        self.0.iter().filter_map(|piece| match piece {
            TemplatePart::Expression(expression) => Some(expression),
            TemplatePart::Text(_) => None,
        })
    }

    /// Returns `None` if any expression has no value. A template that is a single expression keeps
    /// the value's type; any other yields text.
    pub fn render(&self, scope: &Value) -> Result<Option<Value>, String> {
        self.render_unless(scope, |_| false)
    }

    /// Like [`Self::render`], but also `None` if there are expressions and all their values are
    /// `empty`.
    pub fn render_unless(
        &self,
        scope: &Value,
        empty: impl Fn(&Value) -> bool,
    ) -> Result<Option<Value>, String> {
        let (mut text, mut are_all_empty) = (String::new(), None);
        for piece in &self.0 {
            let value = match piece {
                TemplatePart::Text(part) => Value::from(part.as_str()),
                TemplatePart::Expression(expression) => {
                    let value = expression.evaluate(scope)?;
                    let is_empty = empty(&value);
                    // An empty list has no text that could stand among the other parts.
                    if is_empty && value.as_object().is_some() {
                        return Ok(None);
                    }
                    *are_all_empty.get_or_insert(true) &= is_empty;
                    value
                }
            };
            if value.is_undefined() || value.is_none() {
                return Ok(None);
            }
            if self.0.len() == 1 {
                return Ok((are_all_empty != Some(true)).then_some(value));
            }
            text += &text_of(&value)?;
        }
        Ok((are_all_empty != Some(true)).then(|| text.into()))
    }
}

/// Checks the names that a mapping gives to topic levels and tags.
pub(super) fn check_variables(names: &[&str]) -> Result<(), String> {
    for (index, name) in names.iter().enumerate() {
        let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let problem = if !is_word {
            "is not a name of letters, digits and _"
        } else if RESERVED.contains(name) || names[..index].contains(name) {
            "is taken; choose another name"
        } else {
            continue;
        };
        return Err(format!("{} {problem}", quote(name)));
    }
    Ok(())
}

/// A string, number or boolean as text. The float 17.0 gives `17`.
pub(super) fn text_of(value: &Value) -> Result<String, String> {
    match (value.kind(), value.as_str()) {
        (_, Some(text)) if text.len() > TEXT_BYTES => Err(format!(
            "{} is over the limit of {TEXT_BYTES} bytes",
            quote(text)
        )),
        (_, Some(text)) => Ok(text.to_owned()),
        (ValueKind::Bool, _) => Ok(value.is_true().to_string()),
        (ValueKind::Number, _) if value.is_integer() => Ok(value.to_string()),
        (ValueKind::Number, _) => f64::try_from(value.clone())
            .map(|number| number.to_string())
            .map_err(|error| cause(&error)),
        (ValueKind::Map, _) => Err("it is an object; pick one of its fields".into()),
        _ => Err("it is a list; pick one element, or go through them with `each`".into()),
    }
}

/// Converts a value to JSON that has up to so many levels of objects and lists.
pub(super) fn json_of(value: &Value, levels: usize) -> Result<Json, String> {
    let items = || {
        let items = value.try_iter().map_err(|error| cause(&error));
        // No object in an event has more entries than a line has stages.
        items.map(|items| items.take(STAGES + 1))
    };
    match (value.kind(), levels) {
        (ValueKind::None | ValueKind::Undefined, _) => Ok(Json::Null),
        (ValueKind::Bool, _) if !value.is_true() => Ok(Json::Bool(false)),
        (ValueKind::Map, 1..) => {
            let entry = |key: Value| {
                let inner = value.get_item(&key).unwrap_or_default();
                Ok((text_of(&key)?, json_of(&inner, levels - 1)?))
            };
            items()?
                .map(entry)
                .collect::<Result<_, _>>()
                .map(Json::Object)
        }
        (ValueKind::Seq, 1..) => items()?.map(|it| json_of(&it, levels - 1)).collect(),
        _ => {
            let text = text_of(value)?;
            let number = text.parse().ok().filter(|_| value.is_number());
            let exact = number.filter(|number: &serde_json::Number| number.to_string() == text);
            Ok(exact.map_or(Json::String(text), Json::Number))
        }
    }
}

/// Whether the value is how an ERP says "empty": `false`, also as Python prints it, or a blank
/// text, list or object.
pub(super) fn is_blank(value: &Value) -> bool {
    match (value.kind(), value.as_str()) {
        (_, Some(text)) => matches!(trim(text), "" | "False"),
        (ValueKind::Bool | ValueKind::Seq | ValueKind::Map, _) => !value.is_true(),
        _ => false,
    }
}

/// Whether the value is a word such as "None" or "NaN", which is no number, time or duration.
pub(super) fn is_word_for_nothing(value: &Value) -> bool {
    let text = value.as_str().map(trim);
    text.is_some_and(|text| text.is_empty() || is_word_for_empty(text) || is_not_finite(text))
}

/// Whether the value is a number so large that parsing it as a float may have changed its digits.
pub(super) fn has_lost_digits(value: &Value) -> bool {
    let is_float = value.is_number() && !value.is_integer();
    is_float && f64::try_from(value.clone()).is_ok_and(|number| number.abs() >= EXACT_INTEGERS)
}

fn cause(error: &Error) -> String {
    match (error.kind(), error.detail()) {
        (ErrorKind::OutOfFuel, _) => format!("it passed the limit of {FUEL} steps"),
        (_, Some(detail)) => printable(detail, 200),
        (kind, None) => kind.to_string(),
    }
}

fn number(value: Value, wrap: impl Fn(f64) -> Value) -> Result<Value, Error> {
    let number = match value.kind() {
        ValueKind::Undefined | ValueKind::None => return Ok(value),
        _ if is_word_for_nothing(&value) => return Ok(Value::UNDEFINED),
        ValueKind::Bool => Ok(f64::from(value.is_true())),
        _ => text_of(&value).and_then(|text| parse_number(&text, Decimal::Unstated)),
    };
    number
        .map(wrap)
        .map_err(|reason| Error::new(ErrorKind::InvalidOperation, reason))
}

/// A JSON pointer (RFC 6901).
fn pointer(value: Value, path: &str) -> Result<Value, Error> {
    if !path.is_empty() && !path.starts_with('/') {
        let reason = "a JSON pointer starts with /";
        return Err(Error::new(ErrorKind::InvalidOperation, reason));
    }
    let found =
        path.split('/')
            .skip(1)
            .try_fold(value, |value, step| match (value.kind(), step.parse()) {
                (ValueKind::Seq, Ok(index)) => value.get_item_by_index(index).ok(),
                (ValueKind::Map, _) => value
                    .get_attr(&step.replace("~1", "/").replace("~0", "~"))
                    .ok(),
                _ => None,
            });
    Ok(found.unwrap_or_default())
}
