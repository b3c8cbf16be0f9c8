//! Finding and listing members through layers: libraries in order, each whole or for one type.

use std::iter::Peekable;

use super::TypeMapping;
use super::table::invalid;
use crate::View;
use crate::library::member::Details;
use crate::library::names::fold;
use crate::library::{Error, ErrorKind, Member, MemberId, Result, Selector, VersionChoice};

/// The member that `selector` names, under its shown type, and the place of its layer.
///
/// The name and type alone pick the layer, so its versions hide those of all later ones.
pub(super) fn find<'a>(
    layers: impl IntoIterator<Item = (&'a View, Option<&'a TypeMapping>)>,
    selector: &Selector,
) -> Result<(usize, Details)> {
    let mut hit: Option<(usize, &View, String, String)> = None;
    for (at, (view, types)) in layers.into_iter().enumerate() {
        let mut probe = selector.clone().version(VersionChoice::Highest);
        if let Some(types) = types {
            if selector.member_type.as_ref().is_some_and(|asked| fold(asked) != types.shown) {
                continue;
            }
            probe = probe.member_type(&types.stored);
        }
        let stored = match probe.find(view) {
            Err(error) if error.kind() == ErrorKind::NoSuchMember => continue,
            found => found?.member_type,
        };
        let shown = types.map_or(&stored, |types| &types.shown).clone();
        match &hit {
            Some((.., first)) if *first != shown => {
                let name = &selector.name;
                let message = format_args!(
                    "the name {name} has the types {first} and {shown}; give one of them"
                );
                return Err(Error::new(ErrorKind::AmbiguousName, message));
            }
            Some(_) => {}
            None => hit = Some((at, view, stored, shown)),
        }
        if selector.member_type.is_some() {
            break;
        }
    }
    let missing = || Error::new(ErrorKind::NoSuchMember, format_args!("no member {selector}"));
    let (at, view, stored, shown) = hit.ok_or_else(missing)?;
    match selector.clone().member_type(stored).find(view) {
        Err(error) if error.kind() == ErrorKind::NoSuchMember => Err(missing()),
        found => Ok((at, Details { member_type: shown, ..found? })),
    }
}

/// `member` as a layer shows it, if it does.
pub(super) fn shown(mut member: Member, types: Option<&TypeMapping>) -> Option<Member> {
    if let Some(types) = types {
        if member.member_type() != types.stored {
            return None;
        }
        member.details.member_type.clone_from(&types.shown);
    }
    Some(member)
}

/// Merges the layers' listings. Each name and type comes from the first layer that has it.
pub(super) fn merge<I: Iterator<Item = Result<Member>>>(
    layers: Vec<I>,
) -> impl Iterator<Item = Result<Member>> {
    let mut layers: Vec<Peekable<I>> = layers.into_iter().map(Iterator::peekable).collect();
    let mut last_hit = None;
    std::iter::from_fn(move || {
        loop {
            // An error has no key, so it sorts first.
            let heads = layers.iter_mut().enumerate().filter_map(|(at, layer)| {
                let head = layer.peek()?.as_ref().ok();
                Some((head.map(|member| (fold(member.name()), fold(member.member_type()))), at))
            });
            let (key, at) = heads.min()?;
            let member = layers[at].next()?;
            if member.is_err() {
                layers.clear();
            } else if last_hit.as_ref().is_some_and(|(last, hit)| *last == key && *hit != at) {
                continue;
            }
            last_hit = Some((key, at));
            return Some(member);
        }
    })
}

/// The types that an update reaches through a redirection. With none, it reaches all as they are.
#[derive(Debug, Default)]
pub(in crate::library) struct UpdateTypes(pub(super) Vec<TypeMapping>);

impl UpdateTypes {
    /// The type under which to store a member that was given the type `asked`.
    pub fn stored(&self, asked: Option<&str>, default: &str) -> Result<String> {
        let shown = fold(asked.unwrap_or(default));
        match &self.0[..] {
            [] => Ok(shown),
            [only] if asked.is_none() => Ok(only.stored.clone()),
            all => match all.iter().find(|types| types.shown == shown) {
                Some(types) => Ok(types.stored.clone()),
                None => Err(not_redirected(&shown, all)),
            },
        }
    }

    pub fn find(&self, view: &View, selector: &Selector) -> Result<MemberId> {
        if self.0.is_empty() {
            return Ok(selector.find(view)?.id);
        }
        Ok(find(self.0.iter().map(|types| (view, Some(types))), selector)?.1.id)
    }
}

pub(super) fn not_redirected<'a>(
    asked: &str,
    all: impl IntoIterator<Item = &'a TypeMapping>,
) -> Error {
    let known: Vec<&str> = all.into_iter().map(|types| types.shown.as_str()).collect();
    invalid(format!("the type {asked} is not redirected; give {}", known.join(" or ")))
}
