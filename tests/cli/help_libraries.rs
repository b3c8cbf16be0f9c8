use crate::sandbox::Sandbox;

const SOURCE: &str = "1 COPY\nCopies a café.\n/LOG\nNames each file.\n2 Examples\nNone.\n";

fn imported() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("in", SOURCE);
    sandbox.run("lib import h in --kind help").exits(0);
    sandbox
}

#[test]
fn help_is_shown_without_a_prompt_when_there_is_no_terminal() {
    let sandbox = imported();
    sandbox.run("lib help h cop /l").prints("\nCOPY\n\n  /LOG\n\n    Names each file.\n");
    sandbox
        .shell("echo copy | isam lib help h")
        .prints("\n  Additional information available:\n\n  COPY\n");
    let unknown = sandbox.run("lib help h copy zip").exits(1).says("no help on copy zip");
    assert!(unknown.stdout.ends_with(b"/LOG       Examples\n"));
}

#[test]
fn help_source_is_recognised_and_exported_as_utf8() {
    let sandbox = Sandbox::new();
    sandbox.write("in", SOURCE.chars().map(|letter| letter as u8).collect::<Vec<_>>());
    sandbox.run("lib import h in").exits(0).says("Windows-1252");
    sandbox.run("lib export h").prints(SOURCE);
    sandbox.run("lib export h --folder out").exits(2).says("help source");
}

#[test]
fn bad_source_and_other_kinds_of_library_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("in", "1 A\n3 B\n");
    sandbox.run("lib import h in --kind help").exits(2).says("in: line 2");
    assert_eq!(sandbox.files().len(), 1);
    sandbox.run("lib create t").exits(0);
    sandbox.run("lib help t").exits(2).says("text library");
}
