//! Recognises the keys that senders write in place of an event's fields.
//!
//! Such a key is never read as the field, since it may mean something else to its sender. It only
//! leads to a warning, or to a hint in a rejection.

use std::cell::RefCell;
use std::collections::HashMap;

use super::values::suggestion::{is_misspelling, words};

/// Each field, with its other names in lower case and without separators.
const SYNONYMS: [(&str, &str); 19] = [
    ("event", "eventtype kind action messagetype"),
    ("job", "order workorder wo productionorder lot auftrag"),
    (
        "type",
        "jobtype part parttype partno product producttype item sku material matnr article \
         artikel model recipe typ",
    ),
    (
        "quantity",
        "qty quant qnty qnt count amount pcs pieces piececount units parts partcount items lotsize \
         batchsize size good goodparts goodcount yield produced menge anzahl stueckzahl stückzahl \
         cantidad quantite quantité",
    ),
    (
        "due",
        "dueby dueon deadline delivery deliverby needby needed neededby required requiredby \
         requested promised promise ship shipby finishby completeby latestfinish targetdate termin \
         liefertermin",
    ),
    (
        "estimates",
        "estimate est times durations processingtimes standardtimes",
    ),
    ("route", "routing routes steps stages operations ops path"),
    (
        "not_before",
        "earliest earlieststart release released ready available availablefrom startafter \
         startdate plannedstart",
    ),
    (
        "stage",
        "step operation op station process workcenter workcentre",
    ),
    (
        "machine",
        "asset equipment resource workcenter workcentre workstation station maschine",
    ),
    (
        "duration",
        "dur elapsed took cycle runtime processing processtime worktime actualtime timetaken \
         timespent seconds secs minutes mins hours dauer",
    ),
    (
        "scrap",
        "scrapped reject rejects rejected bad defects defective waste nok ng ausschuss",
    ),
    (
        "expected",
        "duration eta downtime estimate estimated repair until minutes mins seconds secs hours",
    ),
    ("total", "limit"),
    ("per_job", "each"),
    ("id", "eventid messageid msgid uuid guid"),
    ("source", "src sender origin"),
    ("seq", "seqno seqnum sequence"),
    (
        "at",
        "time timestamp ts datetime date when eventtime occurred occurredat zeit zeitstempel",
    ),
];

/// Words that qualify a name without changing what it means, as in `due_date` and `orderQty`.
const QUALIFIERS: &str = "id no nr num number name code value of job order lot planned actual \
    target total completed ordered date time datetime timestamp at utc unix epoch iso in ms s sec \
    secs seconds min mins minutes h hours";
/// Words that say which count or duration is meant, and so outweigh the rest of a name.
const DECISIVE: &str = "scrap scrapped reject rejected bad defective nok good expected estimated";
/// Words that are spelt much like a field, but are common for their own meaning.
const UNRELATED: &str = "quality resource router state set req die";
const LONGEST_KEY: usize = 40;
/// A shorter synonym is one letter away from too many ordinary words.
const SHORTEST_MISSPELT_SYNONYM: usize = 7;
const REMEMBERED_KEYS: usize = 1_024;

thread_local! {
    /// A sender repeats the same few keys in every event, and looking one up takes longer than
    /// reading the event.
    static MEANINGS: RefCell<HashMap<String, Vec<&'static str>>> = RefCell::default();
}

/// The first of `fields` that the key may stand for.
pub(super) fn intended_field(key: &str, fields: impl Fn(&str) -> bool) -> Option<&'static str> {
    if key.len() > LONGEST_KEY {
        return None;
    }
    MEANINGS.with_borrow_mut(|known| {
        if !known.contains_key(key) {
            if known.len() == REMEMBERED_KEYS {
                known.clear();
            }
            known.insert(key.to_owned(), meanings(key));
        }
        known[key].iter().copied().find(|field| fields(field))
    })
}

/// Whether the key is the field's own name, apart from its style or a slip.
pub(super) fn is_spelling_of(key: &str, field: &str) -> bool {
    is_misspelling(&key.to_lowercase(), field)
}

fn meanings(key: &str) -> Vec<&'static str> {
    let words = words(key);
    let is_among = |list: &str, word: &str| list.split_whitespace().any(|it| it == word);
    let core = words.iter().filter(|word| !is_among(QUALIFIERS, word));
    let core: String = core.map(String::as_str).collect();
    let is_count = |word: &str| {
        named(word)
            .iter()
            .any(|it| ["quantity", "duration"].contains(it))
    };
    let decisive = words.iter().find(|word| is_among(DECISIVE, word));
    let decisive = decisive.filter(|it| {
        (words.iter()).all(|word| word == *it || is_among(QUALIFIERS, word) || is_count(word))
    });
    let whole = words.concat();
    // `job_id` and `timestamp_ms` consist of qualifiers alone, and the first one is the name.
    let first = words.first().filter(|_| core.is_empty());
    let exact = [Some(&whole), decisive, Some(&core), first];
    let found = Vec::from_iter(exact.into_iter().flatten().flat_map(|name| named(name)));
    if !found.is_empty() || is_among(UNRELATED, &core) {
        return found;
    }
    let is_near = |(field, others): &(&str, &str)| {
        let is_as_long = |name: &&str| name.len().abs_diff(core.len()) <= 1;
        let others = others.split_whitespace().filter(is_as_long);
        let mut names = others.filter(|it| it.len() >= SHORTEST_MISSPELT_SYNONYM);
        let is_slip = |name: &str| is_misspelling(&whole, name) || is_misspelling(&core, name);
        is_slip(&field.replace('_', "")) || names.any(is_slip)
    };
    SYNONYMS
        .into_iter()
        .filter(is_near)
        .map(|it| it.0)
        .collect()
}

/// The fields that have this name or synonym. `duedate` is found like `due_date`.
fn named(name: &str) -> Vec<&'static str> {
    let with_name = |name: &str| -> Vec<&'static str> {
        let has_name = |(field, others): &(&str, &str)| {
            field.split('_').flat_map(str::chars).eq(name.chars())
                || others.split_whitespace().any(|it| it == name)
        };
        SYNONYMS
            .into_iter()
            .filter(has_name)
            .map(|it| it.0)
            .collect()
    };
    let qualifiers = QUALIFIERS.split_whitespace().filter(|it| it.len() > 1);
    let shorter = qualifiers.flat_map(|it| [name.strip_suffix(it), name.strip_prefix(it)]);
    let shorter = shorter.flatten().filter(|rest| rest.len() > 2);
    let mut found = std::iter::once(name).chain(shorter).map(with_name);
    found.find(|fields| !fields.is_empty()).unwrap_or_default()
}
