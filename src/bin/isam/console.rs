//! Standard error: messages, and one progress bar when it is a terminal.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;

use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

static ON_TERMINAL: LazyLock<bool> = LazyLock::new(|| io::stderr().is_terminal());
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Spells out control characters other than tabs and line feeds.
pub fn without_controls(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() && !matches!(c, '\t' | '\n') {
            shown.extend(c.escape_debug())
        } else {
            shown.push(c)
        }
    }
    shown
}

pub fn say(message: impl Display) {
    clear_progress();
    // With standard error gone there is nobody to tell; the exit status still speaks.
    let line = format!("isam: {message}\n");
    let line = if *ON_TERMINAL { without_controls(&line) } else { line };
    let _ = io::stderr().write_all(line.as_bytes());
}

/// Shows how far `stage` has come. Without a total, `done` counts bytes.
pub fn progress(stage: impl Display, done: u64, total: Option<u64>) {
    if !*ON_TERMINAL {
        return;
    }
    let stage = stage.to_string();
    let mut shown = BAR.lock();
    if let Some(previous) = shown.take_if(|bar| bar.message() != stage) {
        previous.finish_and_clear();
    }
    shown.get_or_insert_with(|| new_bar(stage, total)).set_position(done);
}

pub fn clear_progress() {
    if let Some(bar) = BAR.lock().take() {
        bar.finish_and_clear();
    }
}

fn new_bar(stage: String, total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{msg} {wide_bar} {percent:>3}% {eta:>4}"),
        None => (ProgressBar::no_length(), "{msg} {bytes} {elapsed}"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    bar.with_style(style).with_message(stage)
}

/// "1 record", "2 records".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
