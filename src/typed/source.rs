//! What lies under a view. Nothing here can be named outside the crate.

use std::fmt::Debug;

use crate::{Snapshot, Source, Transaction, View};

pub trait Reads: Debug {
    fn view(&self) -> &View;
    fn source(&self) -> Source<'_>;
}

pub trait Writes<'t>: Reads {
    fn transaction(&mut self) -> &mut Transaction<'t>;
}

macro_rules! reads {
    ($($type:ty: $it:ident => $owner:expr;)*) => {$(
        impl Reads for $type {
            #[inline]
            fn view(&self) -> &View {
                self
            }

            fn source(&self) -> Source<'_> {
                let $it = self;
                $owner.into()
            }
        }
    )*};
}

reads! {
    Snapshot: it => it;
    Transaction<'_>: it => it;
    &mut Transaction<'_>: it => &**it;
}

impl<'t> Writes<'t> for Transaction<'t> {
    fn transaction(&mut self) -> &mut Self {
        self
    }
}

impl<'t> Writes<'t> for &mut Transaction<'t> {
    fn transaction(&mut self) -> &mut Transaction<'t> {
        self
    }
}
