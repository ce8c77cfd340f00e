//! The titles that MES, ERP and process-mining exports give their columns, and what each means.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::wire::values::duration::unit_seconds;

/// What a column can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Field {
    Line,
    Job,
    Type,
    Stage,
    /// The number of an operation in its job's route.
    Step,
    Machine,
    Start,
    StartDate,
    End,
    EndDate,
    /// The day of both the start and the end.
    Date,
    /// Whether a row is the start or the end of an operation.
    Lifecycle,
    Duration,
    UnitDuration,
    Setup,
    Sd,
    Variance,
    Unit,
    Quantity,
    Good,
    Scrap,
    Arrival,
    NotBefore,
    Due,
    Route,
    From,
    To,
}

/// How surely a title names its field. Of two columns for one field, the earlier kind is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Certainty {
    Usual,
    /// It takes the first of its fields that no surer title has taken.
    Loose,
    /// A planned figure, which says nothing of the past.
    Planned,
    /// It is read only if all but one of its fields are taken.
    Either,
    /// It is never read. Unless one of its fields is taken, the user must say what it means.
    Unclear,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Meaning {
    pub fields: &'static [Field],
    pub certainty: Certainty,
    /// Orders the titles of one certainty: `Part No`, then `Part`, `Part Name`, `Part Description`.
    pub rank: i8,
    /// The unit that the title names, as in `Labor Hrs`, in seconds.
    pub unit: Option<f64>,
}

/// Titles are listed as [`key`] spells them. A title with several entries takes the first that has
/// a field of the table at hand.
#[rustfmt::skip]
const TITLES: &[(&[Field], Certainty, &str)] = {
    use Certainty::{Either, Loose, Planned, Unclear, Usual};
    use Field as F;
    &[
        (&[F::Line], Usual, "line lineid linecode linename productionline prodline linie fertigungslinie"),
        (&[F::Job], Usual, "job case caseconcept productionorder prodorder manufacturingorder mo shoporder \
            workorder worksorder wo aufnr fertigungsauftrag fertigungsauftrags fauf fa prodid"),
        (&[F::Job], Loose, "order production auftrag auftrags trace"),
        (&[F::Job], Either, "lot batch charge los serial"),
        (&[F::Type], Usual, "type typ jobtype producttype parttype part item product material article sku \
            matnr artikel teil teile produkt sach"),
        (&[F::Type], Loose, "model family productfamily recipe"),
        (&[F::Step], Usual, "oprseq opseq operationseq operationsequence opno opnum opnr oprnum operno \
            operationno operationnumber operationnum stepno stepnumber vornr vorgangsnummer vorgangsnr agnr"),
        (&[F::Step], Loose, "seq sequence"),
        (&[F::Stage, F::Step], Usual, "stage step operation op oper opr activity operationactivity task \
            process processstep concept vorgang vorgangs arbeitsgang arbeitsschritt ltxa1"),
        (&[F::Stage, F::Machine], Loose, "workcenter workcentre workctr wrkctr wc workstation station \
            resourcegroup resourcegrp machinegroup arbeitsplatz arbpl maschinengruppe"),
        (&[F::Machine], Usual, "machine resource orgresource equipment asset maschine maschinen anlage ressource"),
        (&[F::Start], Usual, "start started startat startedat starttime starttimestamp startdatetime \
            startingdatetime startingtime begin begintime timestart executionstart beginn anfang \
            startzeit startzeitpunkt isdz clockintime clockin"),
        (&[F::End], Usual, "at end ended endat endedat endtime endtimestamp enddatetime endingdatetime \
            endingtime finish finished finishedat finishtime complete completed completedat completetime \
            completetimestamp completiontime timeend executionend executionfinish stop stoptime ende \
            endzeit endezeit endzeitpunkt iedz clockouttime clockout"),
        (&[F::End], Loose, "timestamp timetimestamp datetime eventtime zeitstempel zeitpunkt uhrzeit"),
        (&[F::Start], Loose, "from fromtime von"),
        (&[F::End], Loose, "to totime bis"),
        (&[F::StartDate], Usual, "startdate startingdate datestart begindate startdatum isdd clockindate"),
        (&[F::EndDate], Usual, "enddate endingdate finishdate datefinished dateend completiondate \
            completedate completeddate datecompleted enddatum endedatum iedd clockoutdate"),
        (&[F::Date], Usual, "date datum"),
        (&[F::Date], Loose, "postingdate postgdate workdate day buchungsdatum budat"),
        (&[F::Lifecycle], Usual, "lifecycle lifecycletransition transition"),
        (&[F::Lifecycle], Loose, "event eventtype status state action ereignis"),
        (&[F::Duration], Usual, "duration durationmean processingtime processtime runtime machinetime \
            operationtime worktime elapsed elapsedtime dauer bearbeitungszeit maschinenzeit laufzeit"),
        (&[F::Duration], Loose, "labor labour labortime labourtime work arbeitszeit"),
        (&[F::Duration], Planned, "plannedduration expectedduration durationexpected plannedtime estprod \
            estimatedduration solldauer sollzeit planzeit"),
        (&[F::UnitDuration], Usual, "unitduration unittime timeperunit timeperpiece durationperunit \
            runtimeperunit runtimeperpiece piecetime mean stueckzeit"),
        (&[F::Setup], Usual, "setup setuptime changeover changeovertime ruestzeit ruesten"),
        (&[F::Setup], Planned, "estset plannedsetup"),
        (&[F::Sd], Usual, "sd durationsd stddev stdev"),
        (&[F::Variance], Usual, "variance durationvariance"),
        (&[F::Unit], Usual, "unit units timeunit durationunit uom unitofmeasure einheit zeiteinheit"),
        (&[F::Quantity], Usual, "orderqty orderedqty qtyordered workorderqty woqty jobqty prodqty \
            productionqty productqty plannedqty targetqty requiredqty qtyrequired qtytoproduce \
            operationqty lotsize lotqty batchsize batchqty auftragsmenge sollmenge vorgangsmenge \
            losgroesse gamng mgvrg"),
        (&[F::Quantity, F::Good], Loose, "qty pcs pieces units count menge stueck stueckzahl stk anzahl"),
        (&[F::Good], Usual, "good goodqty qtygood goodcount goodparts goodpcs goodunits okqty qtyok \
            qtycompleted completedqty qtycomplete qtyproduced producedqty qtydone outputqty finishedqty \
            laborqty yield yieldqty gutmenge gutstueck rueckmeldemenge lmnga gmnga"),
        (&[F::Scrap], Usual, "scrap scrapqty qtyscrap scrapped scrappedqty qtyscrapped scrapcount reject \
            rejects rejected rejectqty rejectedqty qtyrejected errorqty badqty ausschuss ausschussmenge xmnga"),
        (&[F::Arrival, F::NotBefore], Usual, "arrival arrived arrivedat arrivaltime arrivaldate release \
            released releasedate releasetime freigabe freigabedatum"),
        (&[F::NotBefore], Usual, "notbefore earlieststart earlieststartdate availablefrom fruehesterstart"),
        (&[F::Due], Usual, "due duedate dueat duetime dueby datedue deadline datedeadline needby needbydate \
            needdate reqduedate requireddate requiredby faellig faelligam faelligkeit faelligkeitsdatum"),
        (&[F::Due], Loose, "deliverydate promisedate promiseddate shipby basicfinishdate basicfinish \
            liefertermin lieferdatum termin endtermin eckendtermin gltrp"),
        (&[F::Route], Usual, "route"),
        (&[F::From], Usual, "from fromtype frompart fromitem fromproduct frommaterial previous predecessor von vorgaenger"),
        (&[F::To], Usual, "to totype topart toitem toproduct tomaterial next successor nach nachfolger"),
        (&[F::Duration, F::End], Either, "time zeit"),
        (&[F::Duration, F::UnitDuration], Unclear, "cycle cycletime standardtime stdtime vorgabezeit zykluszeit taktzeit"),
        (&[F::Due, F::NotBefore], Unclear, "date datum"),
        (&[F::NotBefore], Unclear, "start startdate startdatum"),
        (&[F::Due], Unclear, "end enddate finish finishdate enddatum"),
    ]
};

/// Titles of columns that hold numbers, but never a stage's times.
const OTHER_NUMBERS: &str = "id no nr index row pos position priority prio prioritaet rank weight gewicht \
    price preis cost value amount length width height customer kunde plant werk revision rev shift \
    week month year total sum summe";

/// Epicor's queries put the table's name before each field's.
const TABLE_NAMES: [&str; 4] = ["labordtl", "jobhead", "joboper", "jobopdtl"];
const ACTUAL: [&str; 5] = ["actual", "act", "real", "confirmed", "ist"];
#[rustfmt::skip]
const NAME_ENDINGS: [(&str, i8); 13] = [
    ("number", -1), ("nummer", -1), ("num", -1), ("nr", -1), ("no", -1), ("id", -1), ("code", -1),
    ("name", 1), ("description", 2), ("desc", 2), ("bezeichnung", 2), ("shorttext", 2), ("kurztext", 2),
];

static MEANINGS: LazyLock<HashMap<&str, Vec<Meaning>>> = LazyLock::new(|| {
    let mut meanings: HashMap<&str, Vec<Meaning>> = HashMap::new();
    for &(fields, certainty, titles) in TITLES {
        for title in titles.split_whitespace() {
            meanings.entry(title).or_default().push(Meaning {
                fields,
                certainty,
                rank: 0,
                unit: None,
            });
        }
    }
    meanings
});

impl Field {
    /// The field's name in `--column`, which is also a title for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Line => "line",
            Self::Job => "job",
            Self::Type => "type",
            Self::Stage => "stage",
            Self::Step => "step",
            Self::Machine => "machine",
            Self::Start => "start",
            Self::StartDate => "start_date",
            Self::End => "end",
            Self::EndDate => "end_date",
            Self::Date => "date",
            Self::Lifecycle => "lifecycle",
            Self::Duration => "duration",
            Self::UnitDuration => "unit_duration",
            Self::Setup => "setup",
            Self::Sd => "sd",
            Self::Variance => "variance",
            Self::Unit => "unit",
            Self::Quantity => "quantity",
            Self::Good => "good",
            Self::Scrap => "scrap",
            Self::Arrival => "arrival",
            Self::NotBefore => "not_before",
            Self::Due => "due",
            Self::Route => "route",
            Self::From => "from",
            Self::To => "to",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        let mut fields = TITLES
            .iter()
            .flat_map(|(fields, ..)| fields.iter().copied());
        fields.find(|field| field.name() == name || (*field == Self::End && name == "at"))
    }

    fn is_name(self) -> bool {
        matches!(self, Self::Job | Self::Type | Self::Stage | Self::Machine)
    }

    fn is_duration(self) -> bool {
        matches!(
            self,
            Self::Duration | Self::UnitDuration | Self::Setup | Self::Sd
        )
    }
}

/// A title in lower case, with nothing but its letters and digits.
pub(super) fn key(title: &str) -> String {
    let mut key = String::new();
    for letter in title.chars().flat_map(char::to_lowercase) {
        match letter {
            'ä' => key += "ae",
            'ö' => key += "oe",
            'ü' => key += "ue",
            '\u{308}' => key += "e",
            'ß' => key += "ss",
            _ if letter.is_alphanumeric() => key.push(letter),
            _ => {}
        }
    }
    key.replace("quantity", "qty")
}

pub(super) fn holds_other_numbers(key: &str) -> bool {
    OTHER_NUMBERS.split_whitespace().any(|title| title == key)
}

/// The length in seconds of a unit of time, in English, in German or as SAP abbreviates it.
pub(super) fn time_unit(word: &str) -> Option<f64> {
    match word.trim_end_matches('.').to_lowercase().as_str() {
        "sek" | "sekunde" | "sekunden" => Some(1.0),
        "minuten" | "mm:ss" => Some(60.0),
        "std" | "stunde" | "stunden" | "hur" | "h:mm" | "hh:mm" | "hh:mm:ss" => Some(3_600.0),
        "tag" | "tage" => Some(86_400.0),
        other => unit_seconds(other),
    }
}

/// What the title with this [`key`] means in a table that has the `wanted` fields.
pub(super) fn meaning(key: &str, wanted: &[Field]) -> Option<Meaning> {
    let key = (TABLE_NAMES.iter())
        .find_map(|table| key.strip_prefix(table))
        .unwrap_or(key);
    let actual = || {
        let meaning =
            (ACTUAL.iter()).find_map(|word| without_ending(key.strip_prefix(word)?, wanted))?;
        let rank = meaning.rank - 1;
        Some(Meaning { rank, ..meaning })
    };
    // Process-mining tools put `case:` before what holds for a whole job.
    let of_case = || {
        let meaning = without_ending(key.strip_prefix("case")?, wanted)?;
        let is_of_job = [Field::Type, Field::Quantity, Field::Due].contains(&meaning.fields[0]);
        is_of_job.then_some(meaning)
    };
    without_ending(key, wanted).or_else(actual).or_else(of_case)
}

/// Looks the key up as it is, or else without an ending such as `number` or `in hours`.
fn without_ending(key: &str, wanted: &[Field]) -> Option<Meaning> {
    let listed = |key: &str| {
        let is_wanted = |it: &&Meaning| it.fields.iter().any(|field| wanted.contains(field));
        MEANINGS.get(key)?.iter().find(is_wanted).copied()
    };
    let of_name = |&(ending, rank): &(&str, i8)| {
        let meaning = listed(key.strip_suffix(ending)?)?;
        (meaning.fields[0].is_name()).then_some(Meaning { rank, ..meaning })
    };
    let with_unit = |(at, _): (usize, char)| {
        let (stem, word) = key.split_at(at);
        let meaning = match stem {
            // `Hours` alone is a duration, but `Day`, `Week` and `H` are not.
            "" if word.len() > 2 && time_unit(word)? <= 3_600.0 && word != "std" => {
                listed("duration")
            }
            // The last letter of `Durations` is no unit.
            _ if word.len() == 1 => None,
            _ => listed(stem).or_else(|| listed(stem.strip_suffix("in")?)),
        }?;
        let (fields, certainty) = match meaning.certainty {
            Certainty::Either => (&meaning.fields[..1], Certainty::Loose),
            certainty => (meaning.fields, certainty),
        };
        let meaning = Meaning {
            fields,
            certainty,
            unit: Some(time_unit(word)?),
            ..meaning
        };
        fields[0].is_duration().then_some(meaning)
    };
    listed(key)
        .or_else(|| NAME_ENDINGS.iter().find_map(of_name))
        .or_else(|| key.char_indices().find_map(with_unit))
}
