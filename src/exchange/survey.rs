//! Notices records that do not fit their layout as they are loaded, and names the likely cause.

use super::remark::counted;
use crate::copybook::{Codec, Encoding, Field, FloatForm, Layout, Rows, Tables, Usage};

/// All of the first records are examined, and then one in so many.
const FIRST: u64 = 1000;
const STRIDE: u64 = 61;
/// How much is kept, to try other readings on.
const KEPT_RECORDS: usize = 50;
const KEPT_LEN: usize = 1 << 16;
/// The longest header that is looked for.
const MAX_SHIFT: usize = 512;
const HEADER_WORDS: [&str; 3] = ["HDR", "HEADER", "UHL"];

/// How many values of a field were examined, and how many were none.
#[derive(Clone, Copy, Default)]
struct Tally {
    seen: u64,
    bad: u64,
}

pub struct Survey {
    rows: Rows,
    /// Whether the records lay end to end, so that a header would shift them all.
    may_be_shifted: bool,
    records: u64,
    unclaimed: u64,
    tallies: Vec<Tally>,
    /// How often each byte stands in a field of characters.
    bytes: Box<[u64; 256]>,
    kept: Vec<Vec<u8>>,
}

fn is_characters(field: &Field) -> bool {
    matches!(field.usage(), Usage::Text { .. } | Usage::Edited | Usage::Zoned { .. })
}

fn is_float(field: &Field) -> bool {
    matches!(field.usage(), Usage::Float | Usage::Double)
}

impl Survey {
    pub fn new(codec: Codec, may_be_shifted: bool) -> Self {
        let tallies = vec![Tally::default(); codec.layout().fields().len()];
        Self {
            rows: Rows::new(codec),
            may_be_shifted,
            records: 0,
            unclaimed: 0,
            tallies,
            bytes: Box::new([0; 256]),
            kept: Vec::new(),
        }
    }

    fn layout(&self) -> &Layout {
        self.rows.codec.layout()
    }

    pub fn note(&mut self, record: &[u8]) {
        self.records += 1;
        if self.records > FIRST && !self.records.is_multiple_of(STRIDE) {
            self.unclaimed += u64::from(self.rows.has_unclaimed_bytes(record));
            return;
        }
        self.rows.examine(record, |at, field, bytes, is_bad| {
            self.tallies[at].seen += 1;
            self.tallies[at].bad += u64::from(is_bad);
            bytes
                .iter()
                .filter(|_| is_characters(field))
                .for_each(|&byte| self.bytes[usize::from(byte)] += 1);
        });
        self.unclaimed += u64::from(self.rows.has_unclaimed_bytes(record));
        if self.kept.len() < KEPT_RECORDS && self.kept.len() * record.len() < KEPT_LEN {
            self.kept.push(record.into());
        }
    }

    pub fn findings(&self) -> Vec<String> {
        let unclaimed = (self.unclaimed > 0).then(|| {
            format!(
                "no --view applies to {}, whose fields there will be shown empty",
                counted(self.unclaimed, "record")
            )
        });
        let misfit = self.misfit().or_else(|| self.other_encoding()).or_else(|| self.header());
        let misfit = misfit.or_else(|| self.full_tables()).or_else(|| self.other_floats());
        misfit.into_iter().chain(unclaimed).collect()
    }

    fn misfit(&self) -> Option<String> {
        let fields = || self.layout().fields().iter().zip(&self.tallies);
        let (seen, bad) =
            self.tallies.iter().fold((0, 0), |(seen, bad), it| (seen + it.seen, bad + it.bad));
        // Few IEEE numbers are invalid as hexadecimal ones, so a few say much.
        let is_often_bad = |(field, it): (&Field, &Tally)| {
            it.bad * if is_float(field) { 50 } else { 4 } >= it.seen.max(1)
        };
        let (worst, _) = fields()
            .rev()
            .max_by_key(|(_, it)| it.bad)
            .filter(|_| bad * 10 >= seen.max(1) || fields().any(is_often_bad))?;
        let cause = self.other_encoding().or_else(|| self.cause(worst)).unwrap_or_else(|| {
            "check the copybook, --encoding and --format, and whether the file needs --skip-head".into()
        });
        Some(format!(
            "{bad} of {seen} fields examined hold no valid value, such as {}; {cause}",
            worst.name()
        ))
    }

    /// Text is mostly letters, digits and blanks, which ASCII and EBCDIC have at different bytes.
    fn other_encoding(&self) -> Option<String> {
        let count = |encoding: Encoding| {
            let is_usual = |byte: &u8| {
                encoding
                    .decode(&[*byte])
                    .is_some_and(|c| c.bytes().all(|c| c == b' ' || c.is_ascii_alphanumeric()))
            };
            (0..=255).filter(is_usual).map(|byte| self.bytes[usize::from(byte)]).sum::<u64>()
        };
        let (ascii, ebcdic) = (count(Encoding::Utf8), count(Encoding::Cp037));
        match self.rows.codec.encoding().is_ebcdic() {
            false
                if ebcdic > 4 * ascii
                    && self.bytes[usize::from(b' ')] <= self.bytes[0x40]
                    && self.has_signs_of_ebcdic() =>
            {
                Some(
                    "the text looks like EBCDIC; give --encoding with its page, such as cp037"
                        .into(),
                )
            }
            true if ascii > 4 * ebcdic => {
                Some("the text looks like ASCII, not EBCDIC; leave out --encoding".into())
            }
            _ => None,
        }
    }

    /// Cyrillic or Greek text has the bytes of EBCDIC letters too, but is valid as it is.
    fn has_signs_of_ebcdic(&self) -> bool {
        self.bytes[0x40] > 0 || self.tallies.iter().any(|tally| tally.bad > 0)
    }

    fn cause(&self, worst: &Field) -> Option<String> {
        let (layout, encoding) = (self.layout(), self.rows.codec.encoding());
        let now = self.faults(layout.clone(), encoding);
        let mends = |layout: Layout, encoding| self.faults(layout, encoding) * 4 < now;
        let shares_bytes = |other: &Field| {
            other != worst
                && other.offset() < worst.range().end
                && worst.offset() < other.range().end
        };
        let is_separated = |separator: &u8| {
            let count = |record: &Vec<u8>| record.iter().filter(|&byte| byte == separator).count();
            self.kept
                .iter()
                .all(|record| count(record) > 0 && count(record) + 1 >= layout.fields().len())
        };
        Some(if is_float(worst) {
            let is_ieee = layout
                .floats()
                .map_or(!encoding.is_ebcdic(), |form| form != FloatForm::Hexadecimal);
            format!("its numbers may need --float {}", if is_ieee { "hex" } else { "ieee" })
        } else if b",;\t|".iter().any(is_separated) {
            "the file looks like CSV; give it a header and --format csv".into()
        } else if !layout.has_views() && layout.fields().iter().any(shares_bytes) {
            "its bytes have several views; say which applies with --view GROUP:FIELD=VALUE".into()
        } else if encoding == Encoding::Utf8
            && !self.kept.iter().any(|it| str::from_utf8(it).is_ok() && !it.is_ascii())
            && mends(layout.clone(), Encoding::Cp1252)
        {
            "the text is not UTF-8; give --encoding with its page, such as cp1252".into()
        } else if layout.is_variable() && mends(layout.clone().with_tables(Tables::Full), encoding)
        {
            "the tables seem to have room for all their occurrences; give --tables full".into()
        } else {
            format!("the file may start with a header; try --skip-head {}", self.shift(now)?)
        })
    }

    fn faults(&self, layout: Layout, encoding: Encoding) -> usize {
        count_faults(
            &mut Rows::new(Codec::new(layout, encoding)),
            self.kept.iter().map(Vec::as_slice),
        )
    }

    /// The bytes to leave out at the start, after which the records would fit.
    fn shift(&self, faults: usize) -> Option<usize> {
        let (all, len) = (self.kept.concat(), self.kept.first()?.len());
        let mut rows = Rows::new(self.rows.codec.clone());
        let shifts = (1..len.min(MAX_SHIFT)).filter(|_| self.may_be_shifted && self.kept.len() > 1);
        let shifted =
            shifts.map(|shift| (count_faults(&mut rows, all[shift..].chunks_exact(len)), shift));
        shifted.min().filter(|&(left, _)| left * 4 < faults).map(|(_, shift)| shift)
    }

    /// Fields that slide leave the end of a record unused, unless its tables are in truth full.
    fn full_tables(&self) -> Option<String> {
        let (layout, encoding) = (self.layout(), self.rows.codec.encoding());
        let mut rows = Some(Rows::new(self.rows.codec.clone()))
            .filter(|_| layout.fields().iter().any(Field::moves))?;
        let is_used = |byte: &u8| ![0, encoding.blank()].contains(byte);
        let longer = self
            .kept
            .iter()
            .filter(|record| record.iter().skip(rows.end_of(record)).any(is_used))
            .count();
        (longer * 4 > self.kept.len()).then(|| {
            "records go on after their last field; if their tables have room for all occurrences, give --tables full".into()
        })
    }

    /// Most numbers are valid in either form, but in their own they are rounder.
    fn other_floats(&self) -> Option<String> {
        let (layout, encoding) = (self.layout(), self.rows.codec.encoding());
        let floats =
            || layout.fields().iter().filter(|field| is_float(field) && !field.moves()).take(10);
        let (other, name) = if encoding.is_ebcdic() {
            (FloatForm::Ieee, "ieee")
        } else {
            (FloatForm::Hexadecimal, "hex")
        };
        floats().next().filter(|_| layout.floats().is_none())?;
        let shown_len = |codec: &Codec| {
            let values = self
                .kept
                .iter()
                .flat_map(|record| floats().map(|field| codec.value(field, record)));
            values.map(|value| value.to_string().len()).sum::<usize>()
        };
        let is_rounder = shown_len(&Codec::new(layout.clone().with_floats(other), encoding)) * 3
            < shown_len(&self.rows.codec) * 2;
        is_rounder.then(|| {
            format!("the floating-point numbers would be rounder with --float {name}; check them")
        })
    }

    /// A header of text shifts other text unnoticed, but it often says what it is.
    fn header(&self) -> Option<String> {
        let starts_with = |record: &Vec<u8>, word| {
            self.rows.codec.encoding().encode(word).is_ok_and(|it| record.starts_with(&it))
        };
        let (first, rest) = self
            .kept
            .split_first()
            .filter(|_| self.may_be_shifted && !self.layout().has_views())?;
        let word = HEADER_WORDS.into_iter().find(|word| {
            starts_with(first, word) && !rest.iter().any(|it| starts_with(it, word))
        })?;
        Some(format!(
            "the file starts with {word}; if that is a header, give --skip-head and --skip-tail"
        ))
    }
}

fn count_faults<'a>(rows: &mut Rows, records: impl Iterator<Item = &'a [u8]>) -> usize {
    let mut faults = 0;
    records
        .for_each(|record| rows.examine(record, |_, _, _, is_bad| faults += usize::from(is_bad)));
    faults
}
