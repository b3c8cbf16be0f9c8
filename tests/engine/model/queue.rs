//! A run of steps too particular for random scripts to find.

use isam::{AlternateKey, Cursor, Dataset, Key, Schema};

use crate::support::{Place, key, number};

#[test]
fn a_cursor_on_a_deleted_duplicate_finds_those_written_after_a_compaction() {
    let place = Place::new();
    let state = AlternateKey::with_duplicates("state", Key::at(0, 4));
    let queue = Dataset::create(place.name(), &Schema::fixed(4).with_alternate(state)).unwrap();
    let mut cursor = Cursor::by("state");
    for job in 0..6 {
        queue.insert((&key(job), "open")).unwrap();
        assert_eq!(number(cursor.next(&queue)), Some(job));
        queue.delete(key(job)).unwrap();
        queue.compact().unwrap();
        if job >= 3 {
            queue.rebuild().unwrap();
        }
    }
    place.assert_sound(0);
}
