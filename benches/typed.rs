//! Typed records beside the same encoding by hand on the byte API. `docs/benchmarks.md` gives the method.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use isam::typed::Table;
use isam::{AlternateKey, Dataset, Key, NewRecord, Schema};
use isam_bench::gauges::seconds;
use isam_bench::options::scratch_directory;
use isam_bench::table::print_table;
use isam_bench::turns;
use serde::{Deserialize, Serialize};

const RECORDS: u64 = 500_000;
const RUNS: usize = 9;
const ROWS: [&str; 5] = ["insert", "replace", "get", "get by email", "scan"];

#[derive(Serialize, Deserialize)]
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

/// Times a row of reads, which must between them see every customer.
fn reads(all: &[Customer], found: impl Iterator<Item = Result<Option<Customer>>>) -> Result<f64> {
    let mut sum = 0;
    let time = seconds(|| {
        found
            .into_iter()
            .try_for_each(|it| it?.context("a record is lost").map(|it| sum += it.digest()))
    })?;
    ensure!(sum == all.iter().map(Customer::digest).sum::<u64>(), "other records came back");
    Ok(time)
}

fn typed(path: &Path, all: &[Customer]) -> Result<[f64; 5]> {
    let table = Table::<Customer>::create(path)?;
    let write = || {
        let mut transaction = table.transaction()?;
        all.iter().try_for_each(|customer| transaction.put(customer))?;
        Ok(transaction.commit()?)
    };
    let (insert, replace, snapshot) = (seconds(write)?, seconds(write)?, table.snapshot()?);
    let by_email = snapshot.by(Customer::EMAIL)?;
    let get = reads(all, all.iter().rev().map(|it| Ok(snapshot.get(it.id)?)))?;
    let get_by = reads(all, all.iter().rev().map(|it| Ok(by_email.get(&it.email)?)))?;
    Ok([insert, replace, get, get_by, reads(all, snapshot.iter().map(|it| Ok(Some(it?))))?])
}

fn bytes(path: &Path, all: &[Customer]) -> Result<[f64; 5]> {
    use by_hand::{decode, email_key, encode, id_key};
    let schema =
        Schema::variable(1024).with_alternate(AlternateKey::unique("email", Key::supplied()));
    let dataset = Dataset::create(path, &schema)?;
    let write = || {
        let (mut transaction, [mut data, mut id, mut email]) =
            (dataset.transaction()?, [const { Vec::new() }; 3]);
        for customer in all {
            encode(customer, &mut data);
            let record = NewRecord::new(&data).key(id_key(customer.id, &mut id));
            transaction.put(record.alternate("email", email_key(&customer.email, &mut email)))?;
        }
        Ok(transaction.commit()?)
    };
    let (insert, replace, snapshot) = (seconds(write)?, seconds(write)?, dataset.snapshot()?);
    let (by_email, mut key) = (snapshot.by("email")?, Vec::new());
    let get = reads(
        all,
        all.iter().rev().map(|it| Ok(snapshot.get(id_key(it.id, &mut key))?.and_then(decode))),
    )?;
    let get_by = |it: &Customer| {
        Ok(by_email.get(email_key(&it.email, &mut key))?.and_then(|it| decode(it.data())))
    };
    let get_by = reads(all, all.iter().rev().map(get_by))?;
    Ok([
        insert,
        replace,
        get,
        get_by,
        reads(all, snapshot.iter().map(|it| Ok(decode(it?.data()))))?,
    ])
}

fn ensure_same_bytes(folder: &Path) -> Result<()> {
    let [typed, bytes] = ["0", "1"].map(|name| Dataset::open(folder.join(name))?.snapshot());
    for (ours, theirs) in typed?.iter().zip(&bytes?) {
        let (ours, theirs) = (ours?, theirs?);
        ensure!((ours.key(), ours.data()) == (theirs.key(), theirs.data()), "the encodings differ");
    }
    Ok(())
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
    let (all, mut runs): (Vec<_>, _) = (ids.into_iter().map(customer).collect(), Vec::new());
    for run in 0..RUNS {
        let (scratch, mut times) =
            (scratch_directory(Path::new(env!("CARGO_TARGET_TMPDIR")))?, [[0.0; 5]; 2]);
        for turn in turns::order(2, run) {
            turns::flush_disk(scratch.path())?;
            times[turn] = [typed, bytes][turn](&scratch.path().join(turn.to_string()), &all)?;
        }
        ensure_same_bytes(scratch.path())?;
        runs.push(times);
    }
    let mut table = vec![["row", "typed, ns", "by hand, ns", "ratio"].map(String::from).to_vec()];
    for (row, name) in ROWS.into_iter().enumerate() {
        let median = |turn: usize| {
            turns::sort_for_median(&mut Vec::from_iter(runs.iter().map(|times| times[turn][row])))
                * 1e9
                / RECORDS as f64
        };
        let [ours, theirs] = [0, 1].map(median);
        table.push(vec![
            name.into(),
            format!("{ours:.0}"),
            format!("{theirs:.0}"),
            format!("{:.2}x", ours / theirs),
        ]);
    }
    print_table(&table);
    Ok(())
}
