use isam::{Dataset, Verdict};

use crate::interrupted::interrupt;
use crate::sandbox::Sandbox;

#[test]
fn settle_lets_a_person_decide_for_a_dataset_that_is_gone() {
    for (flag, records) in [("--commit", "both\norders\n"), ("--rollback", "orders\n")] {
        let sandbox = Sandbox::new();
        interrupt(&sandbox.path(""), ["customers", "orders"], Verdict::Commit);
        sandbox.shell("rm customers.*").exits(0);
        for command in ["scan orders", "verify orders", "settle orders"] {
            sandbox.run(command).exits(3).says("customers.D").says("isam settle");
        }
        sandbox.run("settle orders --commit --rollback").exits(2);
        sandbox.run(&format!("settle orders {flag}")).exits(0).says("the transaction");
        sandbox.run("scan orders").prints(records).silently();
        sandbox.run("settle orders").exits(0).says("nothing is in doubt");
    }
}

#[test]
fn several_datasets_are_backed_up_into_a_folder_or_none_is() {
    let sandbox = Sandbox::new();
    interrupt(&sandbox.path(""), ["customers", "old/orders"], Verdict::Commit);
    sandbox.run("backup customers old/orders.D to/monday").exits(0).says("took effect");
    sandbox.run("scan to/monday/customers").prints("both\ncustomers\n");
    sandbox.run("scan to/monday/orders").prints("both\nold/orders\n");

    sandbox.shell("rm to/monday/customers.*").exits(0);
    sandbox.run("backup customers old/orders to/monday").exits(2).says("already exists");
    sandbox.run("scan to/monday/customers").exits(2);
    sandbox.run("backup old/orders to/monday/orders other").exits(2).says("two of the datasets");
    sandbox.run("backup old/orders to/monday/orders customers").exits(2).says("name a folder");
}

#[test]
fn info_shows_the_sequences() {
    let sandbox = Sandbox::loaded("");
    Dataset::open(sandbox.path("ds")).unwrap().next_number("in\"voices").unwrap();
    sandbox
        .shell("isam info ds | grep sequence")
        .prints("sequence        \"in\\\"voices\" is at 1\n");
    let json: serde_json::Value =
        serde_json::from_slice(&sandbox.run("info ds --json").stdout).unwrap();
    assert_eq!(json["sequences"], serde_json::json!({"in\"voices": 1}));
}
