//! serde lists a field's aliases as if they were fields. This finds which names belong together.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{DeserializeOwned, DeserializeSeed, Error, MapAccess};

use super::fault::Fault;
use super::trace::made_up;

/// For each field, the place of one of its names in `all`, and its names: the true one first, where that can be told.
pub(super) fn grouped<T: DeserializeOwned>(
    all: &[&'static str],
) -> Vec<(usize, Vec<&'static str>)> {
    let (stranger, _) = offer::<T>("\0");
    let (mut groups, mut last) = (Vec::<(usize, Vec<_>)>::new(), None);
    for (at, &name) in all.iter().enumerate() {
        let (variant, complaint) = offer::<T>(name);
        let is_true_name = complaint == Some(Fault::duplicate_field(name).to_string());
        match groups.last_mut().filter(|_| variant == last && variant != stranger) {
            Some((_, names)) => names.insert(if is_true_name { 0 } else { names.len() }, name),
            None => groups.push((at, vec![name])),
        }
        last = variant;
    }
    groups
}

/// Offers `T` the field `name` twice. Gives the variant of serde's enum of fields that it stands for, and the complaint.
fn offer<T: DeserializeOwned>(name: &'static str) -> (Option<u64>, Option<String>) {
    let mut twice = Twice { names: [name; 2].into_iter(), variant: None };
    let complaint = T::deserialize(MapAccessDeserializer::new(&mut twice)).err();
    (twice.variant, complaint.map(|fault| fault.to_string()))
}

struct Twice {
    names: std::array::IntoIter<&'static str, 2>,
    variant: Option<u64>,
}

impl<'de> MapAccess<'de> for Twice {
    type Error = Fault;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, Fault> {
        let Some(name) = self.names.next() else { return Ok(None) };
        let key = seed.deserialize(StrDeserializer::<Fault>::new(name))?;
        self.variant =
            Some(BuildHasherDefault::<DefaultHasher>::new().hash_one(std::mem::discriminant(&key)));
        Ok(Some(key))
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Fault> {
        made_up(seed)
    }
}
