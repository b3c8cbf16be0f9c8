//! Keys, records and transactions at their limits and just beyond.

use std::fs;

use isam::{Dataset, ErrorKind, MAX_KEY_LEN, MAX_RECORD_LEN, Options, Schema};

use crate::support::{Place, TINY_BUDGET, assert_same, key, long_key, number, refusal};

/// Runs `check` on the open dataset, then after reopening, then after rebuilding its index.
fn check_through_rebuild(place: &Place, dataset: Dataset, check: impl Fn(&Dataset)) {
    check(&dataset);
    dataset.close().unwrap();
    check(&place.open());
    fs::remove_file(place.index_file()).unwrap();
    check(&place.open());
}

#[test]
fn keys_have_1_to_255_bytes() {
    let place = Place::new();
    let dataset = place.create();
    let bytes = [0xFF; MAX_KEY_LEN + 1];
    let (good, bad) = ([&bytes[..1], &bytes[..255]], [&bytes[..0], &bytes[..256]]);
    let invalid = Some(ErrorKind::InvalidKey);
    for key in bad {
        assert_eq!(refusal(dataset.loader().unwrap().insert((key, ""))), invalid);
    }
    for key in good {
        dataset.insert((key, "kept")).unwrap();
    }
    for key in bad {
        assert_eq!(refusal(dataset.insert((key, "lost"))), invalid);
        assert_eq!(refusal(dataset.put((key, "lost"))), invalid);
        assert_eq!(refusal(dataset.replace((key, "lost"))), invalid);
        // Refused or absent, but never mistaken for the 255 bytes that it starts with.
        assert!(!matches!(dataset.get(key), Ok(Some(_))));
        assert!(!matches!(dataset.delete(key), Ok(true)));
    }
    check_through_rebuild(&place, dataset, |dataset| {
        for key in good {
            assert_eq!(dataset.get(key).unwrap().unwrap().data(), b"kept");
        }
    });
    place.assert_sound(2);
}

#[test]
fn variable_records_have_0_bytes_to_16_mib() {
    let place = Place::new();
    let too_wide = Dataset::create(place.name(), &Schema::variable(MAX_RECORD_LEN + 1));
    assert_eq!(refusal(too_wide), Some(ErrorKind::InvalidSchema));

    let dataset = Dataset::create(place.name(), &Schema::variable(MAX_RECORD_LEN)).unwrap();
    let mut too_long = vec![0; (16 << 20) + 1];
    fastrand::Rng::with_seed(1).fill(&mut too_long);
    let (longest_key, longest) = ([b'k'; MAX_KEY_LEN], &too_long[1..]);
    dataset.insert((&longest_key, longest)).unwrap();
    let refused = dataset.put((&longest_key, &too_long));
    assert_eq!(refusal(refused), Some(ErrorKind::InvalidRecord));
    dataset.insert(("empty", "")).unwrap();

    check_through_rebuild(&place, dataset, |dataset| {
        assert!(dataset.get(longest_key).unwrap().unwrap().data() == longest);
        assert_eq!(dataset.get("empty").unwrap().unwrap().data(), b"");
    });
    place.assert_sound(2);
}

#[test]
fn fixed_records_have_exactly_their_length() {
    let place = Place::new();
    let dataset = Dataset::create(place.name(), &Schema::fixed(4)).unwrap();
    for wrong in ["", "abc", "abcde"] {
        let refused = dataset.insert(("key", wrong));
        assert_eq!(refusal(refused), Some(ErrorKind::InvalidRecord));
    }
    dataset.insert(("key", "abcd")).unwrap();
}

#[test]
fn a_transaction_far_beyond_the_memory_budget_is_all_or_nothing() {
    // The keys alone are 60 times the budget.
    const RECORDS: u32 = 20_000;
    let place = Place::new();
    let dataset = place.create_with(&Options::new().memory_budget(TINY_BUDGET));
    dataset.insert((&long_key(0), "before")).unwrap();
    let assert_untouched = |dataset: &Dataset| {
        assert_eq!(dataset.len().unwrap(), 1);
        assert_eq!(dataset.get(long_key(0)).unwrap().unwrap().data(), b"before");
    };
    let fill = || {
        let mut transaction = dataset.transaction().unwrap();
        for scattered in (0..RECORDS).map(|number| number * 7_919 % RECORDS) {
            transaction.put((&long_key(scattered), &key(scattered))).unwrap();
        }
        assert_eq!(transaction.len(), u64::from(RECORDS));
        transaction
    };

    let transaction = fill();
    assert_untouched(&place.copy().open());
    drop(transaction);
    assert_untouched(&dataset);

    fill().commit().unwrap();
    check_through_rebuild(&place, dataset, |dataset| {
        let snapshot = dataset.snapshot().unwrap();
        let found = snapshot.iter().map(|entry| {
            let entry = entry.unwrap();
            (number(Ok(Some(entry))), entry.data().to_vec())
        });
        assert_same(found, (0..RECORDS).map(|it| (Some(it), key(it).to_vec())));
    });
    place.assert_sound(RECORDS as usize);
}
