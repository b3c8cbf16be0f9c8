//! `PICTURE` strings.

use super::Result;
use super::token::Token;
use crate::MAX_RECORD_LEN;
use crate::copybook::field::MAX_DIGITS;

#[derive(Clone, Copy)]
pub(super) enum Picture {
    Text { len: usize },
    Edited { len: usize },
    Number { digits: u32, scale: i32, signed: bool },
}

/// A symbol, and how often it stands in a row. `CR` and `DB` count as two of `-`.
type Run = (char, usize);

impl Picture {
    pub fn parse(token: &Token) -> Result<Self> {
        let runs = runs(token)?;
        let all_in = |symbols: &str| runs.iter().all(|&(symbol, _)| symbols.contains(symbol));
        let stored = runs.iter().filter(|(symbol, _)| !"SVP".contains(*symbol));
        let len = stored.fold(0usize, |len, (_, count)| len.saturating_add(*count));
        if len > MAX_RECORD_LEN {
            let message = format_args!("the picture {token} is over {MAX_RECORD_LEN} bytes");
            return Err(token.place.too_large(message));
        }
        let picture = if all_in("S9VP") {
            number(&runs, token)?
        } else if all_in("AX9") {
            Some(Self::Text { len })
        } else {
            (all_in("AX9B0/") || all_in("9B0/VPZ*+-,.$£€¥E")).then_some(Self::Edited { len })
        };
        picture.ok_or_else(|| token.place.invalid(format_args!("{token} is no valid picture")))
    }
}

fn runs(token: &Token) -> Result<Vec<Run>> {
    let text = token.text.to_ascii_uppercase();
    let credit = text.strip_suffix("CR").or(text.strip_suffix("DB"));
    let (mut rest, mut runs) = (credit.unwrap_or(&text), Vec::<Run>::new());
    while let Some(symbol) = rest.chars().next() {
        if "NGU1".contains(symbol) {
            let what = format_args!("the symbol {symbol} in the picture {token}");
            return Err(token.place.unsupported(what, "describe its bytes with PIC X"));
        }
        rest = &rest[symbol.len_utf8()..];
        let mut count = 1;
        if let Some(inside) = rest.strip_prefix('(') {
            (count, rest) = repetition(inside).ok_or_else(|| {
                let message = format_args!("{token} needs a number from 1 up between ( and )");
                token.place.invalid(message)
            })?;
        }
        match runs.last_mut() {
            Some((last, total)) if *last == symbol => *total = total.saturating_add(count),
            _ => runs.push((symbol, count)),
        }
    }
    runs.extend(credit.map(|_| ('-', 2)));
    Ok(runs)
}

fn repetition(inside: &str) -> Option<(usize, &str)> {
    let (digits, rest) = inside.split_once(')')?;
    let valid = digits.bytes().all(|byte| byte.is_ascii_digit()) && digits.contains(|c| c != '0');
    valid.then(|| (digits.parse().unwrap_or(usize::MAX), rest))
}

fn number(runs: &[Run], token: &Token) -> Result<Option<Picture>> {
    let positions = runs.iter().filter(|(symbol, _)| "9P".contains(*symbol));
    if positions.fold(0usize, |sum, (_, count)| sum.saturating_add(*count)) > MAX_DIGITS as usize {
        return Err(token
            .place
            .too_large(format_args!("{token} has more than {MAX_DIGITS} digits")));
    }
    let unsigned = runs.strip_prefix(&[('S', 1)]);
    let (digits, scale) = match *unsigned.unwrap_or(runs) {
        [('9', whole)] | [('9', whole), ('V', 1)] => (whole, 0),
        [('9', whole), ('V', 1), ('9', fraction)] => (whole + fraction, fraction as i32),
        [('V', 1), ('9', fraction)] => (fraction, fraction as i32),
        [('P', zeros), ('9', digits)] | [('V', 1), ('P', zeros), ('9', digits)] => {
            (digits, (zeros + digits) as i32)
        }
        [('9', digits), ('P', zeros)] | [('9', digits), ('P', zeros), ('V', 1)] => {
            (digits, -(zeros as i32))
        }
        _ => return Ok(None),
    };
    Ok(Some(Picture::Number { digits: digits as u32, scale, signed: unsigned.is_some() }))
}
