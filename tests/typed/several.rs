//! Transactions and moments of several tables.

use isam::JointTransaction;
use isam::typed::Moment;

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
