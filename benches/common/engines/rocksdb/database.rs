//! An open RocksDB database behind safe calls.

use std::ffi::{CStr, CString, c_char};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{ptr, slice};

use anyhow::{Result, bail};

use super::c_api::*;
use crate::engines::CACHE_BYTES;
use crate::records::{Key, Record};

const RECYCLED_LOGS: usize = 4;
const BLOOM_BITS_PER_KEY: f64 = 10.0;

pub struct Database {
    handle: *mut rocksdb_t,
    reading: *mut rocksdb_readoptions_t,
    writing: *mut rocksdb_writeoptions_t,
}

// SAFETY: RocksDB lets threads share a database, and the options never change after opening.
unsafe impl Sync for Database {}

impl Database {
    pub fn open(directory: &Path) -> Result<Self> {
        let name = CString::new(directory.as_os_str().as_bytes())?;
        // SAFETY: each object is used between its creation and its one destruction. RocksDB
        // copies options, shares the cache and takes over the filter.
        unsafe {
            let table = rocksdb_block_based_options_create();
            let cache = rocksdb_cache_create_lru(CACHE_BYTES);
            rocksdb_block_based_options_set_block_cache(table, cache);
            let filter = rocksdb_filterpolicy_create_bloom_full(BLOOM_BITS_PER_KEY);
            rocksdb_block_based_options_set_filter_policy(table, filter);
            let options = rocksdb_options_create();
            rocksdb_options_set_block_based_table_factory(options, table);
            rocksdb_options_set_create_if_missing(options, 1);
            rocksdb_options_set_compression(options, NO_COMPRESSION);
            rocksdb_options_set_recycle_log_file_num(options, RECYCLED_LOGS);
            // Under the default mode, RocksDB 7 silently turns recycling off.
            rocksdb_options_set_wal_recovery_mode(options, SKIP_ANY_CORRUPTED_RECORDS);
            let handle = checked(|error| rocksdb_open(options, name.as_ptr().cast(), error));
            rocksdb_options_destroy(options);
            rocksdb_block_based_options_destroy(table);
            rocksdb_cache_destroy(cache);
            let (handle, writing) = (handle?, rocksdb_writeoptions_create());
            rocksdb_writeoptions_set_sync(writing, 1);
            Ok(Self { handle, reading: rocksdb_readoptions_create(), writing })
        }
    }

    /// One atomic, synced batch.
    pub fn write(&self, puts: &[Record], deletes: &[Key]) -> Result<()> {
        // SAFETY: the database is open, and the batch copies the slices and is destroyed last.
        unsafe {
            let batch = rocksdb_writebatch_create();
            for Record { key, data } in puts {
                rocksdb_writebatch_put(batch, key.as_ptr(), key.len(), data.as_ptr(), data.len());
            }
            for key in deletes {
                rocksdb_writebatch_delete(batch, key.as_ptr(), key.len());
            }
            let written = checked(|error| rocksdb_write(self.handle, self.writing, batch, error));
            rocksdb_writebatch_destroy(batch);
            written
        }
    }

    pub fn get(&self, key: &Key, visit: impl FnOnce(&[u8])) -> Result<()> {
        // SAFETY: the database is open, and the value stays pinned until the visit is over.
        unsafe {
            let pinned = checked(|error| {
                rocksdb_get_pinned(self.handle, self.reading, key.as_ptr(), key.len(), error)
            })?;
            if !pinned.is_null() {
                let mut len = 0;
                let data = rocksdb_pinnableslice_value(pinned, &mut len);
                visit(slice::from_raw_parts(data, len));
                rocksdb_pinnableslice_destroy(pinned);
            }
        }
        Ok(())
    }

    /// Visits so many entries from each key on, through one iterator.
    pub fn walk(&self, ranges: &[(Key, usize)], mut visit: impl FnMut(&[u8], &[u8])) -> Result<()> {
        // SAFETY: the database is open, and an entry is read only while the iterator is on it.
        unsafe {
            let iterator = rocksdb_create_iterator(self.handle, self.reading);
            let walked = ranges.iter().try_for_each(|(start, len)| {
                rocksdb_iter_seek(iterator, start.as_ptr(), start.len());
                for _ in (0..*len).take_while(|_| rocksdb_iter_valid(iterator) != 0) {
                    let (mut key_len, mut data_len) = (0, 0);
                    let key = rocksdb_iter_key(iterator, &mut key_len);
                    let data = rocksdb_iter_value(iterator, &mut data_len);
                    visit(
                        slice::from_raw_parts(key, key_len),
                        slice::from_raw_parts(data, data_len),
                    );
                    rocksdb_iter_next(iterator);
                }
                checked(|error| rocksdb_iter_get_error(iterator, error))
            });
            rocksdb_iter_destroy(iterator);
            walked
        }
    }

    /// Writes out the memtable, waits for that, and moves on to another log.
    pub fn flush(&self) -> Result<()> {
        // SAFETY: the database is open, and the options are destroyed after their use.
        unsafe {
            let options = rocksdb_flushoptions_create();
            let flushed = checked(|error| rocksdb_flush(self.handle, options, error));
            rocksdb_flushoptions_destroy(options);
            flushed
        }
    }

    pub fn compact(&self) {
        // SAFETY: the database is open, and null bounds stand for all keys.
        unsafe { rocksdb_compact_range(self.handle, ptr::null(), 0, ptr::null(), 0) }
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        // SAFETY: `open` made all three, and nothing uses them after this.
        unsafe {
            rocksdb_close(self.handle);
            rocksdb_readoptions_destroy(self.reading);
            rocksdb_writeoptions_destroy(self.writing);
        }
    }
}

/// # Safety
///
/// `call` must leave its argument null, or point it at a string that RocksDB allocated.
unsafe fn checked<T>(call: impl FnOnce(*mut *mut c_char) -> T) -> Result<T> {
    let mut error = ptr::null_mut();
    let value = call(&mut error);
    if error.is_null() {
        return Ok(value);
    }
    // SAFETY: the string is ours to free, and is copied first.
    unsafe {
        let message = CStr::from_ptr(error).to_string_lossy().into_owned();
        rocksdb_free(error.cast());
        bail!(message)
    }
}
