//! An embedded indexed-file engine.
