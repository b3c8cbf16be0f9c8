//! The program's variables that a read assigns to.

pub(super) const BLANK: u8 = b' ';

/// The target of `INTO` or `KEYTO`.
///
/// A byte array or slice is `CHARACTER(n)`, and is padded with blanks. A `Vec<u8>` is
/// `CHARACTER VARYING`, and takes the length of its value.
pub trait Variable {
    /// The variable's length, or `None` if it varies.
    fn fixed_len(&self) -> Option<usize>;

    /// Stores as much of `value` as fits.
    fn assign(&mut self, value: &[u8]);
}

impl Variable for [u8] {
    #[inline]
    fn fixed_len(&self) -> Option<usize> {
        Some(self.len())
    }

    #[inline]
    fn assign(&mut self, value: &[u8]) {
        let (used, rest) = self.split_at_mut(value.len().min(self.len()));
        used.copy_from_slice(&value[..used.len()]);
        rest.fill(BLANK);
    }
}

impl<const N: usize> Variable for [u8; N] {
    fn fixed_len(&self) -> Option<usize> {
        Some(N)
    }

    #[inline]
    fn assign(&mut self, value: &[u8]) {
        match value.try_into() {
            Ok(exact) => *self = exact,
            Err(_) => self.as_mut_slice().assign(value),
        }
    }
}

impl Variable for Vec<u8> {
    #[inline]
    fn fixed_len(&self) -> Option<usize> {
        None
    }

    #[inline]
    fn assign(&mut self, value: &[u8]) {
        value.clone_into(self);
    }
}
