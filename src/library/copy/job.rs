//! Where in-stream data begins and ends in a job, by the rules of JCL.
//!
//! The data of `DD *` ends at `/*` or at `//`, and that of `DD DATA` only at `/*`. `DLM=` puts other
//! characters in place of `/*`. Data that follows no `DD` statement is read as that of `DD *`.

/// A statement ends before the continuation mark and the sequence number.
const STATEMENT_COLUMNS: usize = 71;
const MAX_OPERANDS_LEN: usize = 4096;

#[derive(PartialEq, Eq)]
pub(super) enum Card {
    Data,
    /// A statement, a comment or a delimiter.
    Control,
}

#[derive(Default)]
pub(super) enum Job {
    /// No statement has come yet, so the file may be a deck alone.
    #[default]
    Unseen,
    /// It is one. Its members may be jobs themselves.
    Absent,
    Statements,
    /// The operands so far of a `DD` statement that goes on.
    Continued(Vec<u8>),
    Data {
        delimiter: Vec<u8>,
        ends_at_statement: bool,
    },
}

impl Job {
    pub fn note_deck(&mut self) {
        if matches!(self, Self::Unseen) {
            *self = Self::Absent;
        }
    }

    /// A job may follow a deck that stands alone.
    pub fn note_deck_end(&mut self) {
        if matches!(self, Self::Absent) {
            *self = Self::Unseen;
        }
    }

    /// What `DLM=` gave for the data at hand.
    pub fn stated_delimiter(&self) -> Option<&[u8]> {
        let Self::Data { delimiter, .. } = self else { return None };
        Some(&delimiter[..]).filter(|it| it != b"/*")
    }

    pub fn read(&mut self, line: &[u8]) -> Card {
        match self {
            Self::Absent => return Card::Data,
            Self::Data { delimiter, .. } if line.starts_with(delimiter) => *self = Self::Statements,
            Self::Data { ends_at_statement, .. }
                if !(*ends_at_statement && line.starts_with(b"//")) =>
            {
                return Card::Data;
            }
            _ if line.starts_with(b"//") => {
                self.statement(&line[2..line.len().min(STATEMENT_COLUMNS)])
            }
            Self::Unseen => return Card::Data,
            _ if line.starts_with(b"/*") || line.trim_ascii().is_empty() => {}
            _ => {
                *self = Self::after(b"*");
                return Card::Data;
            }
        }
        Card::Control
    }

    fn statement(&mut self, text: &[u8]) {
        if text.starts_with(b"*") {
            if matches!(self, Self::Data { .. }) {
                *self = Self::Statements;
            }
            return;
        }
        let (_, rest) = field(text);
        let (operation, after) = field(rest);
        let operands = match std::mem::replace(self, Self::Statements) {
            Self::Continued(before) if text.starts_with(b" ") => [&before, operation].concat(),
            _ if operation.eq_ignore_ascii_case(b"DD") => field(after).0.into(),
            _ => return,
        };
        let goes_on = operands.ends_with(b",") && operands.len() < MAX_OPERANDS_LEN;
        *self = if goes_on { Self::Continued(operands) } else { Self::after(&operands) };
    }

    /// What follows a `DD` statement with these operands.
    fn after(operands: &[u8]) -> Self {
        let mut is_quoted = false;
        let mut each = operands.split(|&byte| {
            is_quoted ^= byte == b'\'';
            byte == b',' && !is_quoted
        });
        let ends_at_statement = match &each.next().unwrap_or_default().to_ascii_uppercase()[..] {
            b"*" => true,
            b"DATA" => false,
            _ => return Self::Statements,
        };
        let stated =
            each.find(|operand| operand.len() > 4 && operand[..4].eq_ignore_ascii_case(b"DLM="));
        let delimiter = stated.map(|operand| unquoted(&operand[4..])).filter(|it| !it.is_empty());
        Self::Data { delimiter: delimiter.unwrap_or(b"/*".into()), ends_at_statement }
    }
}

/// Whether `line` is a `DD` statement without a name, whose data goes on from that of the one before.
pub(super) fn is_concatenation(line: &[u8]) -> bool {
    line.strip_prefix(b"// ")
        .is_some_and(|rest| field(rest.trim_ascii_start()).0.eq_ignore_ascii_case(b"DD"))
}

/// The text up to the first blank outside apostrophes, and what follows the blanks.
fn field(text: &[u8]) -> (&[u8], &[u8]) {
    let mut is_quoted = false;
    let end = text.iter().position(|&byte| {
        is_quoted ^= byte == b'\'';
        byte.is_ascii_whitespace() && !is_quoted
    });
    let (field, rest) = text.split_at(end.unwrap_or(text.len()));
    (field, rest.trim_ascii_start())
}

/// Within apostrophes, an apostrophe or an ampersand is written twice.
fn unquoted(value: &[u8]) -> Vec<u8> {
    match value {
        [b'\'', inside @ .., b'\''] => {
            String::from_utf8_lossy(inside).replace("''", "'").replace("&&", "&").into()
        }
        _ => value.into(),
    }
}
