//! A small shop: customers and orders that change together. docs/tutorial.md explains it.
//!
//! `cargo run --all-features --example shop -- DIR`

use std::error::Error;
use std::path::Path;

use isam::JointTransaction;
use isam::typed::Table;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct Customer {
    id: u64,
    email: String,
    owes: i64,
}

#[derive(Serialize, Deserialize)]
struct Order {
    number: u64,
    customer: u64,
    cents: i64,
}

isam::keys!(Customer { primary id: u64, unique EMAIL = email: String });
isam::keys!(Order { primary number: u64, duplicates CUSTOMER = customer: u64 });

fn main() -> Result<(), Box<dyn Error>> {
    run(std::env::args_os().nth(1).ok_or("usage: shop DIR")?.as_ref())
}

pub(crate) fn run(folder: &Path) -> Result<(), Box<dyn Error>> {
    std::fs::create_dir_all(folder)?;
    let customers = Table::<Customer>::open_or_create(folder.join("customers"))?;
    let orders = Table::<Order>::open_or_create(folder.join("orders"))?;

    for (email, cents) in
        [("ada@example.com", 950), ("bo@example.com", 400), ("ada@example.com", 120)]
    {
        // The order and the balance reach the disk together, or neither does.
        let mut sale = JointTransaction::begin([customers.dataset(), orders.dataset()])?;
        let mut people = customers.within(&mut sale)?;
        let mut customer = match people.by(Customer::EMAIL)?.get(email)? {
            Some(known) => known,
            None => Customer { id: people.next_number("id")?, email: email.into(), owes: 0 },
        };
        customer.owes += cents;
        people.put(&customer)?;
        let mut book = orders.within(&mut sale)?;
        let number = book.next_number("number")?;
        book.insert(&Order { number, customer: customer.id, cents })?;
        sale.commit()?;
    }

    let ada = customers.get_by(Customer::EMAIL, "ada@example.com")?.ok_or("no such customer")?;
    println!("{} owes {}", ada.email, ada.owes);
    for order in orders.snapshot()?.range(2..=3)? {
        let Order { number, customer, cents } = order?;
        println!("order {number}: {cents} from customer {customer}");
    }
    Ok(())
}
