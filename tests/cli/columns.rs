//! Datasets of columns: numeric keys, keys added later, and files that leave things out.

use isam::{Dataset, ErrorKind, NewRecord};

use crate::sandbox::Sandbox;

fn loaded(input: &str, options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("in", input);
    sandbox.run(&format!("load ds in {options}")).exits(0);
    sandbox
}

#[test]
fn a_numeric_key_sorts_by_value() {
    let sorted = [
        "-1e3", "-10.5", "-10", "-9", "-0.05", "0", "0.05", "0.5", "002", "9", "10", "10.5", "100",
    ];
    let reversed: Vec<_> = sorted.into_iter().rev().collect();
    let sandbox = loaded(&format!("id\n{}", reversed.join("\n")), "--key id:number");
    sandbox.run("scan ds").prints(sorted.join("\n") + "\n");
    sandbox.run("scan ds --from 2 --to 10 --with-keys").prints("2\t002\n9\t9\n10\t10\n");
    sandbox.run("put ds 10.0").exits(1);
    sandbox.run("put ds ten").exits(2).says("no number");
}

#[test]
fn a_numeric_key_keeps_the_decimal_mark_of_its_file() {
    let sandbox = loaded("n;id\na;1.000\na;2,5\n", "--key n+id:number");
    sandbox.run("put ds a,2.000").exits(0);
    sandbox.run("scan ds --from a,3 --with-keys").prints("a,1000\ta,1.000\na,2000\ta,2.000\n");
    for later in ["n,id\nb,1.125\nb,2.5\n", "{\"n\":\"b\",\"id\":1.125}"] {
        sandbox.write("later", later);
        sandbox.run("load ds later").exits(2).says("decimal comma");
    }
    sandbox.run("add-key ds id=id:number").exits(0);
    sandbox.run("get ds 1000 --by id").prints("a,1.000\n");
    let unsettled = loaded("id;n\na;1.000\n", "--key id");
    unsettled.run("add-key ds n=n:number").exits(2).says("--decimal");
    unsettled.run("add-key ds n=n:number --decimal comma").exits(0);
    sandbox.write("unsure", "n;id\na;1.000\n");
    sandbox.run("load other unsure --key id:number").exits(2).says("--decimal");
}

#[test]
fn a_key_is_added_to_a_loaded_dataset_or_nothing_changes() {
    let sandbox = loaded("id,age,city\nc,10,Rome\nb,9,\na,10,Oslo\n", "--key id --alt city=city");
    sandbox.run("add-key ds age=age:number").exits(1);
    sandbox.run("add-key ds age=city:number").exits(2).says("record \"a\"");
    sandbox.run("add-key ds age=age:number,dups").exits(0);
    sandbox.run("put ds d,2,Bern").exits(0);
    for step in ["verify", "rebuild", "compact"] {
        sandbox.run(&format!("{step} ds")).exits(0);
        sandbox.run("scan ds --by age").prints("d,2,Bern\nb,9,\nc,10,Rome\na,10,Oslo\n");
        sandbox.run("scan ds --by city").prints("d,2,Bern\na,10,Oslo\nc,10,Rome\n");
    }
}

#[test]
fn a_version_from_before_a_key_is_salvaged_with_it() {
    let sandbox = loaded("id,city\n1,Paris\n2,Rome\n", "--key id");
    sandbox.run("add-key ds city=city").exits(0);
    let mut data = sandbox.read("ds.D");
    let last = data.windows(7).rposition(|bytes| bytes == b"1,Paris").unwrap();
    data[last] ^= 1;
    sandbox.write("ds.D", data);
    sandbox.run("salvage ds saved").exits(0);
    sandbox.run("scan saved --by city").prints("1,Paris\n2,Rome\n");
}

#[test]
fn a_program_cannot_leave_the_keys_behind() {
    let sandbox = loaded("id,city\n1,Paris\n", "--key id --alt city=city,dups");
    let people = Dataset::open(sandbox.path("ds")).unwrap();
    people.replace(("1", "1,Rome")).unwrap();
    people.insert("2,Rome").unwrap();
    let stale = NewRecord::new("1,Oslo").alternate("city", "Rome");
    for refused in [people.put(("1", "3,Oslo")), people.put(stale), people.put(("1", "no row"))] {
        assert_eq!(refused.unwrap_err().kind(), ErrorKind::InvalidKey);
    }
    sandbox.run("scan ds --by city").prints("1,Rome\n2,Rome\n");
    sandbox.run("get ds Paris --by city").exits(1);
}

#[test]
fn a_later_file_shows_its_format_but_bare_rows_stay_rows() {
    let sandbox = loaded("id,name\n1,Ann\n", "--key id");
    for input in ["name;id\nBo;2\n", "{\"id\":3}\n", "4,name\n"] {
        sandbox.write("more", input);
        sandbox.run("load ds more").exits(0).says("loaded 1 record");
    }
    sandbox.run("scan ds").prints("1,Ann\n2,Bo\n3,\n4,name\n");
    sandbox.write("more", "id,nmae\n");
    sandbox.run("load ds more").exits(0).says("if it is a header");
}

#[test]
fn a_column_without_a_name_gets_one_if_it_has_values() {
    let sandbox = loaded(",id,,\n0,a,,\n1,b,,x\n", "--key id");
    sandbox.write("more", ",id,,\n2,c,,\n");
    sandbox.run("load ds more --format csv").exits(0);
    sandbox.run("scan ds --format csv").prints("column1,id,column4\n0,a,\n1,b,x\n2,c,\n");
}

#[test]
fn any_object_may_lack_a_member() {
    let sandbox = loaded("{\"id\":1,\"a\":\"x\"}\n{\"id\":2,\"b\":false}\n", "--key id");
    sandbox.run("scan ds --format csv").prints("id,a,b\n1,x,\n2,,false\n");
}

#[test]
fn rows_without_a_key_are_numbered() {
    for input in [
        "day;item\nMon;nails\nMon;nails\n",
        "Sales\n\nday,item\nMon,nails\nMon,nails\n",
        "Sales,,\nday,item,\nMon,nails,\nMon,nails,\n",
    ] {
        let sandbox = loaded(input, "--format csv --numbered");
        sandbox
            .run("scan ds --format table")
            .prints("key  day  item\n1    Mon  nails\n2    Mon  nails\n");
    }
    loaded("day\nMon\n", "--format csv --numbered")
        .run("get ds 1 --format csv")
        .prints("day\nMon\n");
}
