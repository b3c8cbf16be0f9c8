use std::fs;
use std::path::PathBuf;

use isam::library::copy::{self, BookIndex, BookReader, Existing, Form, Import};
use isam::library::{Kind, Library, NewMember, Selector, Settings};
use tempfile::TempDir;

const BOOKS: &str = "Payroll\n.BOOK f$ Zoë's block\n01 &&SIZE.\n\n  03 &-\u{1F600}.\n  .END\n\
                     .BOOK NU\n.END\n.book aa\nlast\n.end\n";
const SECTIONS: &str = "?NOLIST\n?SECTION ONE, ansi\n?LIST\n?SECTION NU\n?SECTION one\nagain\n\
                        ?SECTION Z-9\nlast\n";

fn deck() -> String {
    let card = |text: &str| format!("{text:72}00000100\n");
    let start = card("./ ADD LIST=ALL,") + &card("./   NAME=ONE") + "./ NUMBER NEW1=10\n";
    format!(
        "//SYSIN DD DATA\n{start}a\n./ ALIAS NAME=UNO\n./run x\n./L1 ADD NAME=NU\n./ ENDUP\n/*\n"
    )
}

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn file(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
        path
    }

    fn library(&self, name: &str) -> Library {
        Library::create(self.0.path().join(name), &Settings::new(Kind::Copy)).unwrap()
    }

    fn imported(&self, name: &str, text: impl AsRef<[u8]>) -> Library {
        let library = self.library(name);
        let import = Import::prepare(self.file("in", text)).unwrap();
        import.apply(&library, Existing::Refuse).unwrap();
        library
    }
}

fn text(reader: BookReader) -> String {
    reader.map(|line| String::from_utf8(line.unwrap()).unwrap() + "|").collect()
}

fn contents(index: &BookIndex) -> Vec<String> {
    let books = index.books().iter();
    books.map(|book| format!("{}={}", book.name, text(index.read(book).unwrap()))).collect()
}

fn exported(library: &Library, form: Form) -> String {
    let mut out = Vec::new();
    copy::export(library, form, &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

#[test]
fn offsets_and_text_are_right_however_the_file_is_saved() {
    let samples: [(&str, &str, &[&str]); 3] = [
        (BOOKS, "last", &["f$=01 &&SIZE.||  03 &-\u{1F600}.|", "NU=", "aa=last|"]),
        (SECTIONS, "last", &["ONE=?LIST|", "NU=", "one=again|", "Z-9=last|"]),
        (&deck(), "./ ENDUP", &["ONE=a|./run x|", "NU="]),
    ];
    let encoders: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.into(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    let folder = Folder::new();
    for (sample, last_book_start, expected) in samples {
        for (mark, ending) in [("", "\n"), ("\u{FEFF}", "\r\n"), ("", "\r\n"), ("\u{FEFF}", "\r")] {
            let saved = format!("{mark}{}", sample.replace('\n', ending));
            let before = &saved[..saved.find(last_book_start).unwrap()];
            for encode in encoders {
                for saved in [&saved, saved.trim_end()] {
                    let index = BookIndex::scan(folder.file("in", encode(saved))).unwrap();
                    assert_eq!(contents(&index), expected);
                    assert_eq!(index.books().last().unwrap().offset, encode(before).len() as u64);
                }
            }
        }
    }
}

#[test]
fn a_carriage_return_inside_an_unfinished_last_line_stays_text() {
    let folder = Folder::new();
    let index = BookIndex::scan(folder.file("in", "?SECTION A\none\rtwo")).unwrap();
    assert_eq!(contents(&index), ["A=one\rtwo|"]);
}

#[test]
fn a_format_error_names_the_book_and_keeps_the_index_so_far() {
    let folder = Folder::new();
    let faults = [
        (".BOOK BB\nx\n", Some("BB")),
        (".BOOK BB\n.BOOK CC\n.END\n", Some("BB")),
        (".BOOK BB\n   .\n.END\n", Some("BB")),
        (".BOOK ../B\n.END\n", Some("../B")),
        (".BOOK\n.END\n", None),
        ("x\n.END\n", None),
    ];
    for (fault, book) in faults {
        let error = BookIndex::scan(folder.file("in", format!(".BOOK AA\na\n.END\n{fault}")));
        let error = error.unwrap_err();
        assert_eq!((error.condition(), error.book()), (2103, book), "{error}");
        assert_eq!(contents(error.index()), ["AA=a|"]);
    }
    for fault in
        ["prose\n", "./ ADD NAME=A\n./ CHANGE NAME=A\n", "./ ADD NAME=A,\n", "?SECTION A,B"]
    {
        assert_eq!(BookIndex::scan(folder.file("in", fault)).unwrap_err().condition(), 2103);
    }
}

#[test]
fn what_is_missing_or_not_text_is_2102() {
    let folder = Folder::new();
    for path in
        [folder.0.path().join("none"), folder.0.path().into(), folder.file("o", b"\x7F\0\x01")]
    {
        assert_eq!(BookIndex::scan(path).unwrap_err().condition(), 2102);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_failed_read_is_2101() {
    // The first page of a process is never mapped.
    assert_eq!(BookIndex::scan("/proc/self/mem").unwrap_err().condition(), 2101);
}

#[test]
fn books_are_limited_only_on_request() {
    let folder = Folder::new();
    let all: String = (1..=9000).map(|n| format!(".BOOK B{n}\r\n{n}\r\n.END\r\n")).collect();
    let path = folder.file("in", all);
    let index = BookIndex::scan(&path).unwrap();
    assert_eq!(text(index.read(index.find("b9000").unwrap()).unwrap()), "9000|");
    let error = BookIndex::scan_at_most(&path, 100).unwrap_err();
    assert_eq!((error.book(), error.index().books().len()), (Some("B101"), 100));
    fs::write(path, "").unwrap();
    assert!(index.read(&index.books()[0]).unwrap().next().unwrap().is_err());
}

#[test]
fn each_run_of_ampersands_is_substituted() {
    let folder = Folder::new();
    let library = folder.imported("lib", BOOKS);
    let member = library.find(&Selector::new("f$")).unwrap();
    let book = BookReader::of(&member).using("FM".parse().unwrap());
    assert_eq!(text(book), "01 FMSIZE.||  03 FM-\u{1F600}.|");
    assert!("a\nb".parse::<copy::Substitution>().is_err());
}

#[test]
fn each_form_is_exported_as_it_is_imported() {
    let cases = [
        (
            Form::Book,
            ".BOOK B Zoë\nb\n.END\n.BOOK A\n.END",
            ".BOOK A\n.END\n.BOOK B Zoë\nb\n.END\n",
        ),
        (Form::Section, SECTIONS, "?SECTION NU\n?SECTION ONE,ANSI\n?LIST\n?SECTION Z-9\nlast\n"),
        (
            Form::Iebupdte,
            &deck(),
            "./ ADD NAME=NU\n./ ADD NAME=ONE\na\n./run x\n./ ALIAS NAME=UNO\n./ ENDUP\n",
        ),
    ];
    for (form, source, expected) in cases {
        let folder = Folder::new();
        assert_eq!(exported(&folder.imported("first", source), form), expected);
        assert_eq!(exported(&folder.imported("second", expected), form), expected);
    }
}

#[test]
fn an_import_is_all_or_nothing() {
    let folder = Folder::new();
    let library = folder.imported("lib", "?SECTION B\nold\n");
    let import = Import::prepare(folder.file("new", "?SECTION A\n?SECTION B\nnew\n")).unwrap();
    assert!(import.apply(&library, Existing::Refuse).is_err());
    assert_eq!(exported(&library, Form::Section), "?SECTION B\nold\n");
    assert_eq!(import.apply(&library, Existing::Replace).unwrap(), 2);
    assert_eq!(exported(&library, Form::Section), "?SECTION A\n?SECTION B\nnew\n");
}

#[test]
fn an_export_that_would_be_misread_writes_nothing() {
    let folder = Folder::new();
    let library = folder.imported("lib", "?SECTION A\na\n?SECTION B\n   .\n");
    let mut out = Vec::new();
    let error = copy::export(&library, Form::Book, &mut out).unwrap_err();
    assert!(error.to_string().contains("book B: line 1") && out.is_empty(), "{error}");

    let mut update = library.update().unwrap();
    update.add(&NewMember::new("../UP"), &b""[..]).unwrap();
    update.commit().unwrap();
    assert!(copy::export_folder(&library, folder.0.path().join("out")).is_err());
    assert!(!folder.0.path().join("out").exists());
}

#[test]
fn a_folder_goes_in_and_out() {
    let folder = Folder::new();
    folder.file("src/cust.cpy", b"\xEF\xBB\xBF01 A.\r\n01 B.");
    folder.file("src/LATIN", b"caf\xE9\n");
    folder.file("src/.hidden", "");
    let (source, out) = (folder.0.path().join("src"), folder.0.path().join("out"));
    let library = folder.library("lib");
    let import = Import::prepare(&source).unwrap();
    assert_eq!((import.apply(&library, Existing::Refuse).unwrap(), import.notes().len()), (2, 2));
    assert_eq!(copy::export_folder(&library, &out).unwrap().books, 2);
    assert_eq!(fs::read(out.join("cust.cpy")).unwrap(), b"\xEF\xBB\xBF01 A.\r\n01 B.");
    assert_eq!(fs::read(out.join("LATIN")).unwrap(), b"caf\xE9\n");
    assert!(copy::export_folder(&library, &out).is_err());

    folder.file("src/CUST.cbl", "");
    assert!(Import::prepare(&source).unwrap_err().to_string().contains("same book name"));
}

#[test]
fn a_line_that_is_only_partly_utf8_is_refused() {
    let folder = Folder::new();
    let error =
        BookIndex::scan(folder.file("in", b".BOOK A\nZo\xC3\xAB \xE9\n.END\n")).unwrap_err();
    assert!(error.to_string().contains("line 2: book A: the line is only partly UTF-8"), "{error}");
}

#[test]
fn a_program_library_is_not_exported_as_books() {
    let folder = Folder::new();
    let programs = Library::create(folder.0.path().join("P"), &Settings::new(Kind::Program));
    let error = copy::export(&programs.unwrap(), Form::Book, Vec::new()).unwrap_err();
    assert_eq!(error.kind(), isam::library::ErrorKind::WrongKind);
}
