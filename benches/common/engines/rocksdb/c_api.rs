//! The calls of `rocksdb/c.h` that the adapter uses.

#![allow(non_camel_case_types)]

use std::ffi::{c_char, c_int, c_void};

pub const NO_COMPRESSION: c_int = 0;
pub const SKIP_ANY_CORRUPTED_RECORDS: c_int = 3;

macro_rules! opaque {
    ($($name:ident),*) => { $(#[repr(C)] pub struct $name([u8; 0]);)* };
}

opaque!(
    rocksdb_block_based_table_options_t,
    rocksdb_cache_t,
    rocksdb_filterpolicy_t,
    rocksdb_flushoptions_t,
    rocksdb_iterator_t,
    rocksdb_options_t,
    rocksdb_pinnableslice_t,
    rocksdb_readoptions_t,
    rocksdb_t,
    rocksdb_writebatch_t,
    rocksdb_writeoptions_t
);

#[link(name = "rocksdb")]
unsafe extern "C" {
    pub fn rocksdb_open(
        options: *const rocksdb_options_t,
        name: *const u8,
        errptr: *mut *mut c_char,
    ) -> *mut rocksdb_t;
    pub fn rocksdb_close(db: *mut rocksdb_t);
    pub fn rocksdb_options_create() -> *mut rocksdb_options_t;
    pub fn rocksdb_options_destroy(_: *mut rocksdb_options_t);
    pub fn rocksdb_options_set_create_if_missing(_: *mut rocksdb_options_t, _: u8);
    pub fn rocksdb_options_set_recycle_log_file_num(_: *mut rocksdb_options_t, _: usize);
    pub fn rocksdb_options_set_wal_recovery_mode(_: *mut rocksdb_options_t, _: c_int);
    pub fn rocksdb_options_set_compression(_: *mut rocksdb_options_t, _: c_int);
    pub fn rocksdb_options_set_block_based_table_factory(
        opt: *mut rocksdb_options_t,
        table_options: *mut rocksdb_block_based_table_options_t,
    );
    pub fn rocksdb_block_based_options_create() -> *mut rocksdb_block_based_table_options_t;
    pub fn rocksdb_block_based_options_destroy(options: *mut rocksdb_block_based_table_options_t);
    pub fn rocksdb_block_based_options_set_block_cache(
        options: *mut rocksdb_block_based_table_options_t,
        block_cache: *mut rocksdb_cache_t,
    );
    pub fn rocksdb_block_based_options_set_filter_policy(
        options: *mut rocksdb_block_based_table_options_t,
        filter_policy: *mut rocksdb_filterpolicy_t,
    );
    pub fn rocksdb_filterpolicy_create_bloom_full(bits_per_key: f64)
    -> *mut rocksdb_filterpolicy_t;
    pub fn rocksdb_cache_create_lru(capacity: usize) -> *mut rocksdb_cache_t;
    pub fn rocksdb_cache_destroy(cache: *mut rocksdb_cache_t);
    pub fn rocksdb_readoptions_create() -> *mut rocksdb_readoptions_t;
    pub fn rocksdb_readoptions_destroy(_: *mut rocksdb_readoptions_t);
    pub fn rocksdb_writeoptions_create() -> *mut rocksdb_writeoptions_t;
    pub fn rocksdb_writeoptions_destroy(_: *mut rocksdb_writeoptions_t);
    pub fn rocksdb_writeoptions_set_sync(_: *mut rocksdb_writeoptions_t, _: u8);
    pub fn rocksdb_write(
        db: *mut rocksdb_t,
        options: *const rocksdb_writeoptions_t,
        batch: *mut rocksdb_writebatch_t,
        errptr: *mut *mut c_char,
    );
    pub fn rocksdb_writebatch_create() -> *mut rocksdb_writebatch_t;
    pub fn rocksdb_writebatch_destroy(_: *mut rocksdb_writebatch_t);
    pub fn rocksdb_writebatch_put(
        _: *mut rocksdb_writebatch_t,
        key: *const u8,
        klen: usize,
        val: *const u8,
        vlen: usize,
    );
    pub fn rocksdb_writebatch_delete(_: *mut rocksdb_writebatch_t, key: *const u8, klen: usize);
    pub fn rocksdb_get_pinned(
        db: *mut rocksdb_t,
        options: *const rocksdb_readoptions_t,
        key: *const u8,
        keylen: usize,
        errptr: *mut *mut c_char,
    ) -> *mut rocksdb_pinnableslice_t;
    pub fn rocksdb_pinnableslice_value(
        t: *const rocksdb_pinnableslice_t,
        vlen: *mut usize,
    ) -> *const u8;
    pub fn rocksdb_pinnableslice_destroy(v: *mut rocksdb_pinnableslice_t);
    pub fn rocksdb_create_iterator(
        db: *mut rocksdb_t,
        options: *const rocksdb_readoptions_t,
    ) -> *mut rocksdb_iterator_t;
    pub fn rocksdb_iter_destroy(_: *mut rocksdb_iterator_t);
    pub fn rocksdb_iter_valid(_: *const rocksdb_iterator_t) -> u8;
    pub fn rocksdb_iter_seek(_: *mut rocksdb_iterator_t, k: *const u8, klen: usize);
    pub fn rocksdb_iter_next(_: *mut rocksdb_iterator_t);
    pub fn rocksdb_iter_key(_: *const rocksdb_iterator_t, klen: *mut usize) -> *const u8;
    pub fn rocksdb_iter_value(_: *const rocksdb_iterator_t, vlen: *mut usize) -> *const u8;
    pub fn rocksdb_iter_get_error(_: *const rocksdb_iterator_t, errptr: *mut *mut c_char);
    pub fn rocksdb_compact_range(
        db: *mut rocksdb_t,
        start_key: *const u8,
        start_key_len: usize,
        limit_key: *const u8,
        limit_key_len: usize,
    );
    pub fn rocksdb_flush(
        db: *mut rocksdb_t,
        options: *const rocksdb_flushoptions_t,
        errptr: *mut *mut c_char,
    );
    pub fn rocksdb_flushoptions_create() -> *mut rocksdb_flushoptions_t;
    pub fn rocksdb_flushoptions_destroy(_: *mut rocksdb_flushoptions_t);
    pub fn rocksdb_free(ptr: *mut c_void);
}
