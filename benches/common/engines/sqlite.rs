//! SQLite through rusqlite: a table clustered on its key, prepared statements and full syncs.

use std::path::Path;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use anyhow::{Context, Result};
use rusqlite::Connection;

use super::{CACHE_BYTES, Concurrent, Engine, EngineName, WithAlternates};
use crate::records::{Digest, Key, Record, SHARED, UNIQUE};

const READING_THREADS: usize = 2;
const BUSY_TIMEOUT: Duration = Duration::from_secs(60);

/// A connection serves one thread at a time, so there is one for each reading thread.
pub struct Sqlite(Vec<Mutex<Connection>>);

impl Sqlite {
    fn connect(directory: &Path, journal_mode: &str, connections: usize) -> Result<Self> {
        let connect = || -> Result<_> {
            let connection = Connection::open(directory.join("store.sqlite"))?;
            connection.busy_timeout(BUSY_TIMEOUT)?;
            connection.pragma_update(None, "journal_mode", journal_mode)?;
            connection.pragma_update(None, "synchronous", "FULL")?;
            connection.pragma_update(None, "cache_size", -(CACHE_BYTES as i64 / 1024))?;
            connection.pragma_update(None, "mmap_size", CACHE_BYTES as i64)?;
            Ok(Mutex::new(connection))
        };
        (0..connections).map(|_| connect()).collect::<Result<_>>().map(Self)
    }

    fn idle_connection(&self) -> Result<MutexGuard<'_, Connection>> {
        let idle = self.0.iter().find_map(|it| it.try_lock().ok());
        idle.context("more threads than connections")
    }

    fn execute_for_each(&self, sql: &str, records: &[Record]) -> Result<()> {
        let mut connection = self.idle_connection()?;
        let transaction = connection.transaction()?;
        let mut statement = transaction.prepare_cached(sql)?;
        for record in records {
            statement.execute((&record.key, &record.data))?;
        }
        drop(statement);
        Ok(transaction.commit()?)
    }
}

impl Engine for Sqlite {
    const NAME: EngineName = EngineName::Sqlite;

    /// A first load uses a rollback journal, under which new pages are written only once.
    fn create(directory: &Path) -> Result<Self> {
        let engine = Self::connect(directory, "TRUNCATE", READING_THREADS)?;
        engine.idle_connection()?.execute_batch(
            "CREATE TABLE records (key BLOB PRIMARY KEY, data BLOB NOT NULL) WITHOUT ROWID",
        )?;
        Ok(engine)
    }

    fn open(directory: &Path) -> Result<Self> {
        Self::connect(directory, "WAL", READING_THREADS)
    }

    fn insert(&mut self, records: &[Record]) -> Result<()> {
        self.execute_for_each("INSERT INTO records VALUES (?1, ?2)", records)
    }

    fn load_sorted(&mut self, records: &[Record]) -> Result<()> {
        self.insert(records)
    }

    fn replace(&mut self, records: &[Record]) -> Result<()> {
        self.commit(records)
    }

    fn delete(&mut self, keys: &[Key]) -> Result<()> {
        let mut connection = self.idle_connection()?;
        let transaction = connection.transaction()?;
        let mut delete = transaction.prepare_cached("DELETE FROM records WHERE key = ?1")?;
        for key in keys {
            delete.execute([key])?;
        }
        drop(delete);
        Ok(transaction.commit()?)
    }

    fn read(&self, keys: &[Key]) -> Result<Digest> {
        let mut connection = self.idle_connection()?;
        let transaction = connection.transaction()?;
        let mut select = transaction.prepare_cached("SELECT data FROM records WHERE key = ?1")?;
        let mut digest = Digest::default();
        for key in keys {
            if let Some(row) = select.query([key])?.next()? {
                digest.add_data(row.get_ref(0)?.as_blob()?);
            }
        }
        Ok(digest)
    }

    fn scan_ranges(&self, ranges: &[(Key, usize)]) -> Result<Digest> {
        let mut connection = self.idle_connection()?;
        let transaction = connection.transaction()?;
        let mut select = transaction
            .prepare_cached("SELECT key, data FROM records WHERE key >= ?1 ORDER BY key")?;
        let mut digest = Digest::default();
        for (start, len) in ranges {
            let mut rows = select.query([start])?;
            for _ in 0..*len {
                let Some(row) = rows.next()? else { break };
                digest.add_entry(row.get_ref(0)?.as_blob()?, row.get_ref(1)?.as_blob()?);
            }
        }
        Ok(digest)
    }

    fn scan(&self) -> Result<Digest> {
        let connection = self.idle_connection()?;
        let mut select = connection.prepare_cached("SELECT key, data FROM records ORDER BY key")?;
        let mut rows = select.query([])?;
        let mut digest = Digest::default();
        while let Some(row) = rows.next()? {
            digest.add_entry(row.get_ref(0)?.as_blob()?, row.get_ref(1)?.as_blob()?);
        }
        Ok(digest)
    }

    fn close(self) -> Result<()> {
        for connection in self.0.into_iter().flat_map(Mutex::into_inner) {
            connection.close().map_err(|(_, error)| error)?;
        }
        Ok(())
    }
}

fn field_of_data(field: std::ops::Range<usize>) -> String {
    format!("substr(data, {}, {})", field.start + 1, field.len())
}

impl WithAlternates for Sqlite {
    /// The indexes are made after the inserts, which lets SQLite sort their keys.
    fn load_with_alternates(directory: &Path, records: &[Record]) -> Result<()> {
        let store = Self::create(directory)?;
        let connection = store.idle_connection()?;
        connection.execute_batch("BEGIN")?;
        let mut insert = connection.prepare("INSERT INTO records VALUES (?1, ?2)")?;
        for record in records {
            insert.execute((&record.key, &record.data))?;
        }
        let [unique, shared] = [UNIQUE, SHARED].map(field_of_data);
        connection.execute_batch(&format!(
            "CREATE UNIQUE INDEX one ON records ({unique}); CREATE INDEX many ON records ({shared}); COMMIT"
        ))?;
        drop(insert);
        drop(connection);
        store.close()
    }

    fn scan_alternates(directory: &Path) -> Result<Digest> {
        let (store, mut digest) = (Self::open(directory)?, Digest::default());
        let connection = store.idle_connection()?;
        for (index, value) in ["one", "many"].into_iter().zip([UNIQUE, SHARED].map(field_of_data)) {
            let mut select = connection.prepare(&format!(
                "SELECT {value} FROM records INDEXED BY {index} ORDER BY {value}"
            ))?;
            let mut rows = select.query([])?;
            while let Some(row) = rows.next()? {
                digest.add_value(row.get_ref(0)?.as_blob()?);
            }
        }
        Ok(digest)
    }
}

impl Concurrent for Sqlite {
    const HANDLE_PER_THREAD: bool = true;

    fn join(directory: &Path) -> Result<Self> {
        Self::connect(directory, "WAL", 1)
    }

    fn commit(&self, records: &[Record]) -> Result<()> {
        self.execute_for_each("UPDATE records SET data = ?2 WHERE key = ?1", records)
    }

    fn get_each(&self, keys: &[Key], mut visit: impl FnMut(&[u8], &[u8])) -> Result<()> {
        let connection = self.idle_connection()?;
        let mut select = connection.prepare_cached("SELECT data FROM records WHERE key = ?1")?;
        for key in keys {
            if let Some(row) = select.query([key])?.next()? {
                visit(key, row.get_ref(0)?.as_blob()?);
            }
        }
        Ok(())
    }

    fn visit_range(
        &self,
        start: &Key,
        len: usize,
        mut visit: impl FnMut(&[u8], &[u8]),
    ) -> Result<()> {
        let connection = self.idle_connection()?;
        let mut select = connection
            .prepare_cached("SELECT key, data FROM records WHERE key >= ?1 ORDER BY key")?;
        let mut rows = select.query([start])?;
        for _ in 0..len {
            let Some(row) = rows.next()? else { break };
            visit(row.get_ref(0)?.as_blob()?, row.get_ref(1)?.as_blob()?);
        }
        Ok(())
    }
}
