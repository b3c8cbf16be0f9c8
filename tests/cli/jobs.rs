//! Books inside jobs, and what an import says of the text that it leaves out.

use crate::sandbox::{Outcome, Sandbox};

fn import(text: &str, options: &str) -> (Sandbox, Outcome) {
    let sandbox = Sandbox::new();
    sandbox.write("in", text);
    let outcome = sandbox.run(&format!("lib import L in {options}"));
    (sandbox, outcome)
}

#[test]
fn in_stream_data_ends_where_jcl_says() {
    for (start, book, end) in [
        ("//IN DD *", " text\n", "/*"),
        ("//IN DD *", " text\n", "//* a comment"),
        ("//IN DD *,DCB=BLKSIZE=80 a remark", " text\n", ""),
        ("//IN DD DATA", "//A JOB\n//IN DD *\n", "/*"),
        ("//IN DD DATA,DLM=@@", "//A JOB\n/*\n", "@@"),
        ("//S.IN  dd  data,\n//* why\n//   DLM='&&''' remark", "/* REXX */\n", "&'"),
        ("//IN DD *,DLM=$$", "/* REXX */\n", "$$"),
        ("//OUT DD DSN=DATA,DISP=SHR", " text\n", "/*"),
    ] {
        let job = format!(
            "//J JOB 1\n//S EXEC PGM=IEBUPDTE\n{start}\n./ ADD NAME=ONE\n{book}{end}\n//NEXT EXEC PGM=X\n//IN DD *\n more\n"
        );
        let (sandbox, outcome) = import(&job.replace("\n\n", "\n"), "");
        outcome.exits(0).says("left out");
        sandbox.run("lib extract L ONE").prints(book);
    }
    let (alone, _) = import("./ ADD NAME=ONE\n//A JOB\n/*\n", "");
    alone.run("lib extract L ONE").prints("//A JOB\n/*\n");
}

#[test]
fn of_several_decks_one_may_be_chosen_and_no_member_is_dropped() {
    let job = |second| {
        format!(
            "//A DD *\n./ ADD NAME=X\n old\n./ ADD NAME=Y\n//B DD *\n./ ADD NAME=X\n{second}\n./ ALIAS NAME=Z\n"
        )
    };
    let (same, outcome) = import(&job(" old"), "");
    outcome.exits(0).says("2 decks, from lines 2, 6");
    same.run("lib extract L Z").prints(" old\n");
    let (refused, outcome) = import(&job(" new"), "");
    outcome.exits(2).says("X differs between decks 1 and 2");
    assert_eq!(refused.files().len(), 1);
    for (options, text, has_y) in
        [("--deck 1", " old\n", 0), ("--deck 2", " new\n", 1), ("--keep last", " new\n", 0)]
    {
        let (sandbox, _) = import(&job(" new"), options);
        sandbox.run("lib extract L X").prints(text);
        sandbox.run("lib extract L Y").exits(has_y);
    }
    import(&job(" new"), "--deck 3").1.exits(2).says("has 2");
    import("./ ADD NAME=X\n a\n./ ADD NAME=X\n a\n b\n", "").1.exits(2).says("--keep first");
    import(&job("./ CHANGE NAME=Y"), "--deck 1").1.exits(0);
}

#[test]
fn a_section_may_end_in_a_full_stop_or_a_comment() {
    let numbered = format!("{:72}00000010", "?SECTION A-B");
    for line in [
        "?SECTION A-B.",
        "?Section A-B,TANDEM.",
        "? SECTION A-B ., ANSI",
        "?SECTION A-B ! why",
        "?SECTION A-B, NOLIST",
        &numbered,
    ] {
        import(&format!("{line}\n text\n?SECTION C^D_E\n"), "")
            .0
            .run("lib extract L A-B")
            .prints(" text\n");
    }
}

#[test]
fn help_before_the_first_topic_is_reported() {
    import("\nAbout this file\n! by us\n1 COPY\n text\n", "")
        .1
        .exits(0)
        .says("line 2: text before the first topic is left out (lines: 2)");
}

#[test]
fn no_text_is_lost_or_merged_in_silence() {
    let updates = "//A DD *\n./ REPL NAME=ONE\n new\n//B DD *\n./ ADD NAME=TWO\n two\n";
    import(updates, "").1.exits(0).says("\"./ REPL NAME=ONE\" is not supported");
    import(updates, "--deck 2").0.run("lib extract L TWO").prints(" two\n");
    let book = "./ ADD NAME=ONE\n text\n";
    import(&format!("//A DD DATA,DLM=@@\n{book}/*\n"), "").1.exits(0).says("@@ never comes");
    for delimiter in ["X'7C7C'", "&D"] {
        import(&format!("//A DD DATA,DLM={delimiter}\n{book}@@\n"), "")
            .1
            .exits(2)
            .says("never comes");
    }
    import(&format!("//A DD *\n{book}/*\n//  DD *\n more\n"), "")
        .1
        .exits(2)
        .says("ONE goes on in a concatenated DD");
    for text in [
        format!("//A DD *\n./ ADD NAME=X\n//  DD *\n{book}"),
        format!("./ ADD NAME=X\n./ ENDUP\n//A DD *\n{book}/*\n//NEXT EXEC PGM=X\n"),
        format!("./ ADD NAME=X\n\u{FEFF}{book}"),
        "?SECTION X\n\x0C?SECTION ONE\n text\n".into(),
    ] {
        import(&text, "").0.run("lib extract L ONE").prints(" text\n");
    }
}

#[test]
fn a_replaced_book_stays_one_file_of_one_name() {
    let sandbox = Sandbox::new();
    let script = "mkdir a; echo old >a/rec.cpy; echo new >REC.cpy; echo old >two.cpy; printf './ ADD NAME=TWO\\ndeck\\n' >d
        isam lib import L a && isam lib add L REC.cpy two.cpy --replace && isam lib import L d --replace
        isam lib export L --folder b; grep '' b/*";
    sandbox.shell(script).prints("b/rec.cpy:new\nb/two.cpy:deck\n");
}
