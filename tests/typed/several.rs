//! Transactions and moments of several tables.

use isam::JointTransaction;
use isam::typed::{Moment, View, ViewMut};

use super::*;

#[test]
fn a_move_between_tables_happens_in_both_or_neither() {
    let ((_here, present), (_there, former)) = (people(), table::<Person>());
    let both = [present.dataset(), former.dataset()];
    let before = Moment::of(both).unwrap();
    for is_committed in [false, true] {
        let mut joint = JointTransaction::begin(both).unwrap();
        let mut leaving = present.within(&mut joint).unwrap();
        let person = present.cursor().first(&leaving).unwrap().unwrap();
        assert!(leaving.delete(person.id).unwrap());
        former.within(&mut joint).unwrap().insert(&person).unwrap();
        if is_committed {
            joint.commit().unwrap();
        }
    }
    let lens = |moment| [&present, &former].map(|table| table.at(moment).unwrap().len());
    assert_eq!([lens(&before), lens(&Moment::of(both).unwrap())], [[4, 0], [3, 1]]);
    assert_refused(
        former.at(&Moment::of([present.dataset()]).unwrap()),
        ErrorKind::NoDataset,
        "without this table",
    );
}

#[test]
fn one_function_serves_every_kind_of_view() {
    fn count(people: &View<Person>) -> u64 {
        people.len()
    }
    fn add(people: &mut ViewMut<Person>) -> u64 {
        let id = 1000 + people.next_number("id").unwrap();
        people.insert(&person(id, None, "Oslo", 1)).unwrap();
        count(people)
    }
    let (_folder, table) = people();
    let mut transaction = table.transaction().unwrap();
    assert_eq!(
        [add(&mut transaction), count(&transaction), count(&table.snapshot().unwrap())],
        [5, 5, 4]
    );
    transaction.commit().unwrap();
    let mut joint = JointTransaction::begin([table.dataset()]).unwrap();
    assert_eq!(add(&mut table.within(&mut joint).unwrap()), 6);
    let part = table.within(&mut joint).unwrap();
    assert_eq!(count(&part), 6);
    joint.commit().unwrap();
}
