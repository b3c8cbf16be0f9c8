use isam::library::help::{self, Outcome, Viewer};
use isam::library::{ErrorKind, Kind, Library, NewMember, Settings};
use tempfile::TempDir;

const SOURCE: &str = "\
A title, which is dropped
1 SET
 Changes a setting.
! A comment
2Word
2
1000 x
/* text */
2 Terminal
 Sets up the terminal.
3 Qualifiers
/WIDTH=n
 Columns.
/LOG
/NOLOG
 Reports, or not.
/[NO]WRAP
 Folds lines.
2 Term
 A café term.
2 Default_directory
 Moves.
1 SETUP
 Installs.
1 Copy
 Copies.
";

fn empty(kind: Kind) -> (Library, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    (Library::create(folder.path().join("help"), &Settings::new(kind)).unwrap(), folder)
}

fn library_of(source: impl AsRef<[u8]>) -> (Library, TempDir) {
    let (library, folder) = empty(Kind::Help);
    help::import(&library, source.as_ref()).unwrap();
    (library, folder)
}

fn exported(library: &Library) -> String {
    let mut source = Vec::new();
    help::export(library, &mut source).unwrap();
    String::from_utf8(source).unwrap()
}

fn page(viewer: &Viewer, request: &str) -> String {
    let mut page = Vec::new();
    let outcome = viewer.show(request, &mut page).unwrap();
    let page = String::from_utf8(page).unwrap();
    assert_eq!(outcome == Outcome::NotFound, page.contains("Sorry"), "{page}");
    page
}

fn show(request: &str) -> String {
    page(&Viewer::new(&library_of(SOURCE).0).unwrap(), request)
}

#[test]
fn a_topic_shows_its_text_and_subtopics_in_source_order() {
    let expected = "
SET

   Changes a setting.
  2Word
  2
  1000 x
  /* text */

  Additional information available:

  Terminal   Term       Default_directory
";
    assert_eq!(show("set"), expected);
    assert_eq!(show("sEt d"), "\nSET\n\n  Default_directory\n\n     Moves.\n");
}

#[test]
fn words_select_by_prefix_wildcard_and_ellipsis() {
    let texts = ["Changes", "Sets up", "Columns", "café", "Moves", "Installs", "Copies"];
    let (library, _folder) = library_of(SOURCE);
    let viewer = Viewer::new(&library).unwrap();
    for (request, expected) in [
        ("se", &["Changes", "Installs"][..]),
        ("set", &["Changes"]),
        ("set term", &["Sets up", "café"]),
        ("se def", &["Moves"]),
        ("*", &["Changes", "Installs", "Copies"]),
        ("%%%", &["Changes"]),
        ("c%p", &["Copies"]),
        ("set *m", &["café"]),
        ("* d*dir", &["Moves"]),
        ("set termi...", &["Sets up", "Columns"]),
        ("set ...", &texts[..5]),
        ("...", &texts),
    ] {
        let page = page(&viewer, request);
        let shown: Vec<_> = texts.into_iter().filter(|text| page.contains(text)).collect();
        assert_eq!(shown, expected, "{request}");
    }
}

#[test]
fn qualifiers_show_with_their_topic_and_are_found_one_level_up() {
    let width = "\nSET\n\n  Terminal\n\n    Qualifiers\n\n      /WIDTH=n\n\n         Columns.\n";
    for request in ["set term qual /wi", "set term /wi", "set term/width=80"] {
        assert_eq!(show(request), width);
    }
    assert!(show("set term qual").starts_with(width));
    assert!(show("set term /log").contains("Reports, or not."));
    assert!(show("set term /now").contains("Folds") && show("set term /wr").contains("Folds"));
    assert!(show("set /width").contains("Sorry"));
}

#[test]
fn an_unknown_topic_gets_an_apology_and_the_list_of_its_level() {
    let list = "\n  Additional information available:\n\n  Copy       SET        SETUP\n";
    assert_eq!(show(""), list);
    assert_eq!(show("zip it"), format!("\n  Sorry, no documentation on zip it\n{list}"));
    let deeper = show("set zip");
    assert!(deeper.starts_with("\nSET\n\n  Sorry, no documentation on set zip\n"));
    assert!(deeper.ends_with("Default_directory\n"));
}

#[test]
fn lists_fill_cells_and_wrap_at_the_width() {
    let (library, _folder) = library_of("1 A\n2 Ten_letter\n2 Eleven_long\n2 é\n2 Last\n");
    let page = page(&Viewer::new(&library).unwrap().width(40), "a");
    assert!(page.ends_with("\n  Ten_letter Eleven_long           é\n  Last\n"), "{page}");
}

#[test]
fn prompts_follow_the_replies_down_and_up() {
    let (library, _folder) = library_of(SOURCE);
    let prompts = |request, replies: &str| {
        let mut out = Vec::new();
        Viewer::new(&library).unwrap().browse(request, replies.as_bytes(), &mut out).unwrap();
        let out = String::from_utf8(out).unwrap();
        let prompts = out.lines().filter_map(|line| line.strip_suffix("? "));
        prompts.map(str::to_owned).collect::<Vec<_>>()
    };
    let (top, set, terminal) = ("Topic", "SET Subtopic", "SET Terminal Subtopic");
    assert_eq!(
        prompts("", "set\r\ndef\nzip\ntermi\n/wid\n?\n\n\n\nnever read\n"),
        [top, set, set, set, terminal, terminal, terminal, set, top]
    );
    assert_eq!(prompts("set termi", ""), [terminal]);
    assert_eq!(prompts("se", "copy"), [top, top]);
}

#[test]
fn later_libraries_answer_what_the_first_cannot() {
    let (first, _one) = library_of("1 HELP\n Ask away.\n1 COPY\n Ours.\n");
    let (second, _other) = library_of(SOURCE);
    let viewer = Viewer::new(&first).unwrap().fall_back_to(&second).unwrap();
    assert_eq!(page(&viewer, "copy"), "\nCOPY\n\n   Ours.\n");
    assert!(page(&viewer, "setup").contains("Installs."));
    let introduction = page(&viewer, "");
    assert!(introduction.contains("Ask away."));
    assert!(introduction.ends_with("COPY       HELP       SET        SETUP\n"));
}

#[test]
fn every_way_of_saving_the_source_exports_the_same() {
    let (sets, copy) = SOURCE.split_once('\n').unwrap().1.split_once("1 Copy").unwrap();
    let expected = format!("1 Copy{copy}{sets}");
    let latin1: Vec<u8> = SOURCE.chars().map(|letter| letter as u8).collect();
    let windows = format!("\u{FEFF}{}", SOURCE.trim_end().replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [SOURCE.as_bytes(), &latin1, windows.as_bytes(), &utf16, expected.as_bytes()] {
        assert!(help::is_source(saved));
        assert_eq!(exported(&library_of(saved).0), expected);
    }
    let imported = help::import(&empty(Kind::Help).0, &latin1[..]).unwrap();
    assert_eq!((imported.topics, imported.notes.len()), (3, 2));
    assert!(imported.notes[0].starts_with("line 20: not UTF-8, so read as Windows-1252"));
    assert!(!help::is_source(b"?SECTION A\n       01 A PIC X.\n"));
}

#[test]
fn importing_again_replaces_topics_and_bad_source_changes_nothing() {
    let (library, _folder) = library_of("1 A\n old\n1 B\n");
    help::import(&library, &b"1 A\n new\n"[..]).unwrap();
    for (source, cause) in [
        ("1 A\n1 C\n3 Deep\n", "line 3: key Deep has level 3"),
        ("2 Early\n", "line 1: key Early has level 2"),
        ("1 C\n1 D\n1 c\n", "line 3: topic c is also on line 1"),
        (&format!("1 C\n2 {}", "k".repeat(129)), "line 2: a key is longer than 128"),
        (&format!("1 C\n{}", "k".repeat(70_000)), "line 2: longer than"),
        (" 1 A\n", "no help topics"),
    ] {
        let error = help::import(&library, source.as_bytes()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidHelp);
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert_eq!(exported(&library), "1 A\n new\n1 B\n");
}

#[test]
fn level_one_keys_may_be_long_or_have_blanks_and_punctuation() {
    let source = format!("1 :=\n1 @\n1 {}\n1 RTL Routines\n", "K".repeat(64));
    assert_eq!(exported(&library_of(&source).0), source);
}

#[test]
fn what_is_not_help_is_refused() {
    let (text, _one) = empty(Kind::Text);
    assert_eq!(Viewer::new(&text).unwrap_err().kind(), ErrorKind::WrongKind);
    assert_eq!(help::import(&text, SOURCE.as_bytes()).unwrap_err().kind(), ErrorKind::WrongKind);

    let (library, _other) = empty(Kind::Help);
    let mut update = library.update().unwrap();
    update.add(&NewMember::new("Notes"), &b"no key\n"[..]).unwrap();
    update.commit().unwrap();
    let error = Viewer::new(&library).unwrap().show("notes", Vec::new()).unwrap_err();
    assert!(error.to_string().contains("member Notes"), "{error}");
}
