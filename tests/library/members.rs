//! Members, their keys and the history.
