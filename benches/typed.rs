//! Typed records beside the same encoding by hand on the byte API. `docs/benchmarks.md` gives the method.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use isam::typed::Table;
use isam::{AlternateKey, Compaction, Key, NewRecord, Options, Schema};
use isam_bench::gauges::seconds;
use isam_bench::options::scratch_directory;
use isam_bench::table::print_table;
use isam_bench::turns;
use serde::{Deserialize, Serialize};

const RECORDS: u64 = 500_000;
const BATCH: usize = 25_000;
const RUNS: usize = 7;
const ROWS: [&str; 5] = ["insert", "replace", "get", "get by email", "scan"];

#[derive(Clone, Serialize, Deserialize)]
struct Customer {
    id: u64,
    email: String,
    name: String,
    orders: u32,
    owes: u64,
}

isam::keys!(Customer { primary id: u64, unique EMAIL = email: String });

impl Customer {
    fn digest(&self) -> u64 {
        self.id + (self.email.len() + self.name.len()) as u64 + u64::from(self.orders) + self.owes
    }
}

/// The bytes of "Typed records" in format-spec.md, for this one struct.
mod by_hand {
    use super::Customer;

    const NATURAL: u8 = 5;
    const TEXT: u8 = 11;

    fn put_head(out: &mut Vec<u8>, field: u8, tag: u8, mut number: u64) {
        out.extend([field, tag]);
        while number >= 0x80 {
            out.push(number as u8 | 0x80);
            number >>= 7;
        }
        out.push(number as u8);
    }

    pub fn encode(customer: &Customer, out: &mut Vec<u8>) {
        out.clear();
        put_head(out, 0, NATURAL, customer.id);
        for (field, text) in [(1, &customer.email), (2, &customer.name)] {
            put_head(out, field, TEXT, text.len() as u64);
            out.extend_from_slice(text.as_bytes());
        }
        put_head(out, 3, NATURAL, customer.orders.into());
        put_head(out, 4, NATURAL, customer.owes);
    }

    fn take_head(input: &mut &[u8], field: u8, tag: u8) -> Option<u64> {
        *input = input.strip_prefix(&[field, tag])?;
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = *input.split_off_first()?;
            number |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    fn take_text(input: &mut &[u8], field: u8) -> Option<String> {
        let len = take_head(input, field, TEXT)? as usize;
        Some(str::from_utf8(input.split_off(..len)?).ok()?.into())
    }

    pub fn decode(mut input: &[u8]) -> Option<Customer> {
        Some(Customer {
            id: take_head(&mut input, 0, NATURAL)?,
            email: take_text(&mut input, 1)?,
            name: take_text(&mut input, 2)?,
            orders: take_head(&mut input, 3, NATURAL)?.try_into().ok()?,
            owes: take_head(&mut input, 4, NATURAL)?,
        })
    }

    pub fn id_key(id: u64, out: &mut Vec<u8>) -> &[u8] {
        let skipped = id.leading_zeros() as usize / 8;
        out.clear();
        out.push(0x88 - skipped as u8);
        out.extend_from_slice(&id.to_be_bytes()[skipped..]);
        out
    }

    /// No address here has a byte that needs escaping.
    pub fn email_key<'a>(email: &str, out: &'a mut Vec<u8>) -> &'a [u8] {
        out.clear();
        out.extend_from_slice(email.as_bytes());
        out.push(0);
        out
    }
}

/// Gives each side a turn at each batch, and the seconds that each took. Each call gives a digest of its record.
fn race(
    all: &[Customer],
    mut typed: impl FnMut(&Customer) -> Result<u64>,
    mut by_hand: impl FnMut(&Customer) -> Result<u64>,
) -> Result<[f64; 2]> {
    let (mut times, mut sums) = ([0.0; 2], [0; 2]);
    for (number, batch) in all.chunks(BATCH).enumerate() {
        for turn in turns::order(2, number) {
            let mut add = |digest| sums[turn] += digest;
            times[turn] += seconds(|| match turn {
                0 => batch.iter().try_for_each(|it| typed(it).map(&mut add)),
                _ => batch.iter().try_for_each(|it| by_hand(it).map(&mut add)),
            })?;
        }
    }
    ensure!(sums == [all.iter().map(Customer::digest).sum::<u64>(); 2], "other records came back");
    Ok(times)
}

fn digest(found: Option<Customer>) -> Result<u64> {
    Ok(found.context("a record is lost")?.digest())
}

fn run(folder: &Path, all: &[Customer]) -> Result<Vec<[f64; 2]>> {
    use by_hand::{decode, email_key, encode, id_key};
    let schema =
        Schema::variable(1024).with_alternate(AlternateKey::unique("email", Key::supplied()));
    let options = Options::new().compaction(Compaction::Manual);
    let table = Table::of(options.create(folder.join("typed"), &Table::<Customer>::schema()?)?)?;
    let dataset = options.create(folder.join("bytes"), &schema)?;
    let (mut rows, [mut data, mut id, mut email]) = (Vec::new(), [const { Vec::new() }; 3]);
    for _inserts_then_replacements in 0..2 {
        let (mut typed, mut bytes) = (table.transaction()?, dataset.transaction()?);
        let by_hand = |it: &Customer| {
            encode(it, &mut data);
            let record = NewRecord::new(&data).key(id_key(it.id, &mut id));
            bytes.put(record.alternate("email", email_key(&it.email, &mut email)))?;
            Ok(it.digest())
        };
        rows.push(race(all, |it| Ok(typed.put(it).map(|()| it.digest())?), by_hand)?);
        typed.commit().and_then(|()| bytes.commit())?;
    }

    let (typed, bytes) = (table.snapshot()?, dataset.snapshot()?);
    for (ours, theirs) in typed.untyped().iter().zip(&bytes) {
        let (ours, theirs) = (ours?, theirs?);
        ensure!((ours.key(), ours.data()) == (theirs.key(), theirs.data()), "the encodings differ");
    }
    let mut all = all.to_vec();
    fastrand::Rng::with_seed(2).shuffle(&mut all);
    let all = all.clone(); // So that their text lies in this order too.
    let get = |it: &Customer| digest(bytes.get(id_key(it.id, &mut id))?.and_then(decode));
    rows.push(race(&all, |it| digest(typed.get(it.id)?), get)?);
    let (ours, theirs) = (typed.by(Customer::EMAIL)?, bytes.by("email")?);
    let get = |it: &Customer| {
        digest(theirs.get(email_key(&it.email, &mut email))?.and_then(|it| decode(it.data())))
    };
    rows.push(race(&all, |it| digest(ours.get(&it.email)?), get)?);
    let (mut ours, mut theirs) = (typed.iter(), bytes.iter());
    let next = |_: &Customer| digest(theirs.next().transpose()?.and_then(|it| decode(it.data())));
    rows.push(race(&all, |_| digest(ours.next().transpose()?), next)?);
    Ok(rows)
}

fn main() -> Result<()> {
    let customer = |id| Customer {
        id,
        email: format!("c{id}@example.com"),
        name: format!("Customer number {id}"),
        orders: id as u32 % 90,
        owes: id * 7,
    };
    let mut ids: Vec<_> = (1..=RECORDS).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut ids);
    let all: Vec<_> = ids.into_iter().map(customer).collect();
    let once = |_| run(scratch_directory(Path::new(env!("CARGO_TARGET_TMPDIR")))?.path(), &all);
    let runs: Vec<_> = (0..RUNS).map(once).collect::<Result<_>>()?;
    let mut table = vec![["row", "typed, ns", "by hand, ns", "ratio"].map(String::from).to_vec()];
    for (row, name) in ROWS.into_iter().enumerate() {
        let median = |figure: &dyn Fn([f64; 2]) -> f64| {
            turns::sort_for_median(&mut Vec::from_iter(runs.iter().map(|rows| figure(rows[row]))))
        };
        let [ours, theirs] = [0, 1]
            .map(|side| format!("{:.0}", median(&|times| times[side] * 1e9 / RECORDS as f64)));
        table.push(vec![
            name.into(),
            ours,
            theirs,
            format!("{:.2}x", median(&|[ours, theirs]| ours / theirs)),
        ]);
    }
    print_table(&table);
    Ok(())
}
