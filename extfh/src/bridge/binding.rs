//! Pointing the calls of a library's function at another, after the dynamic linker has bound them.
//!
//! Each loaded object calls another's functions through *slots*, which its relocations name. The
//! dynamic linker fills those with the first definition that it finds, which is libcob's in `cobcrun`
//! and in any program that names libcob first. Filling them again has the effect of being first.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ops::Range;
use std::ptr::{null_mut, with_exposed_provenance, with_exposed_provenance_mut};
use std::{io, slice};

use libc::{Elf64_Phdr, Elf64_Sym};

const DT_PLTRELSZ: u64 = 2;
const DT_STRTAB: u64 = 5;
const DT_SYMTAB: u64 = 6;
const DT_RELA: u64 = 7;
const DT_RELASZ: u64 = 8;
const DT_JMPREL: u64 = 23;
const RTLD_DL_SYMENT: c_int = 1;

#[repr(C)]
struct Relocation {
    offset: usize,
    /// The symbol's number is the upper half.
    info: u64,
    addend: i64,
}

/// The program, or a shared library.
pub struct Object {
    base: usize,
    segments: &'static [Elf64_Phdr],
}

/// A word that holds the address of a function.
pub struct Slot<'a> {
    object: &'a Object,
    address: usize,
    pub name: &'a CStr,
}

/// # Safety
/// None of them is unloaded while it is used.
pub unsafe fn loaded_objects() -> Vec<Object> {
    unsafe extern "C" fn add(info: *mut libc::dl_phdr_info, _: usize, all: *mut c_void) -> c_int {
        // SAFETY: the dynamic linker describes a loaded object, and `all` is the vector below.
        unsafe {
            let segments = slice::from_raw_parts((*info).dlpi_phdr, (*info).dlpi_phnum.into());
            (*all.cast::<Vec<Object>>())
                .push(Object { base: (*info).dlpi_addr as usize, segments });
        }
        0
    }
    let mut all = Vec::<Object>::new();
    // SAFETY: the vector outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut all).cast()) };
    all
}

impl Object {
    fn segments_of(&self, kind: u32) -> impl Iterator<Item = (Range<usize>, u32)> {
        self.segments.iter().filter(move |it| it.p_type == kind).map(|it| {
            let start = self.base.wrapping_add(it.p_vaddr as usize);
            (start..start + it.p_memsz as usize, it.p_flags)
        })
    }

    pub fn contains(&self, address: usize) -> bool {
        self.segments_of(libc::PT_LOAD).any(|(range, _)| range.contains(&address))
    }

    fn dynamic_value(&self, tag: u64) -> Option<usize> {
        let (range, _) = self.segments_of(libc::PT_DYNAMIC).next()?;
        // SAFETY: the dynamic segment is pairs of a tag and a value.
        let entries: &[[u64; 2]] = unsafe {
            slice::from_raw_parts(with_exposed_provenance(range.start), range.len() / 16)
        };
        let found = entries.iter().take_while(|[it, _]| *it != 0).find(|[it, _]| *it == tag);
        found.map(|&[_, value]| value as usize)
    }

    /// The dynamic linker adds the base to these, unless the segment is read-only.
    fn table<T>(&self, tag: u64) -> Option<*const T> {
        let value = self.dynamic_value(tag)?;
        let address = if self.contains(value) { value } else { self.base.wrapping_add(value) };
        Some(with_exposed_provenance(address))
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot<'_>> {
        let tables = [(DT_RELA, DT_RELASZ), (DT_JMPREL, DT_PLTRELSZ)].into_iter();
        let relocations = tables.filter_map(|(table, size)| {
            let len = self.dynamic_value(size)? / size_of::<Relocation>();
            // SAFETY: the dynamic segment gives the table's place and size.
            Some(unsafe { slice::from_raw_parts(self.table::<Relocation>(table)?, len) })
        });
        let (symbols, names) =
            (self.table::<Elf64_Sym>(DT_SYMTAB), self.table::<c_char>(DT_STRTAB));
        relocations.flatten().filter(|it| it.info >> 32 != 0 && it.addend == 0).filter_map(
            move |it| {
                // SAFETY: the dynamic linker has followed the same numbers.
                let name = unsafe {
                    CStr::from_ptr(
                        names?.add((*symbols?.add((it.info >> 32) as usize)).st_name as usize),
                    )
                };
                Some(Slot { object: self, address: self.base.wrapping_add(it.offset), name })
            },
        )
    }

    /// Has objects that are loaded later find `target` in place of this one's `function`.
    ///
    /// # Safety
    /// The two have one signature.
    pub unsafe fn redefine(&self, function: usize, target: usize) -> io::Result<()> {
        // SAFETY: zeros are a valid `Dl_info`, and the entry is one of this object's symbol table.
        unsafe {
            let (mut info, mut entry) = (std::mem::zeroed(), null_mut());
            libc::dladdr1(with_exposed_provenance(function), &mut info, &mut entry, RTLD_DL_SYMENT);
            if entry.is_null() {
                return Err(io::ErrorKind::NotFound.into());
            }
            let value = &raw const (*entry.cast::<Elf64_Sym>()).st_value;
            self.overwrite(value.expose_provenance(), target.wrapping_sub(self.base)).map(drop)
        }
    }

    /// Gives what the word held. Its page is left as writable as it was.
    unsafe fn overwrite(&self, address: usize, value: usize) -> io::Result<usize> {
        // SAFETY: it only asks.
        let page_size = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let page = address - address % page_size;
        let loaded = self.segments_of(libc::PT_LOAD).find(|(range, _)| range.contains(&address));
        let flags = loaded.ok_or(io::ErrorKind::NotFound)?.1;
        let is_sealed = (self.segments_of(libc::PT_GNU_RELRO))
            .any(|(range, _)| range.start < page + page_size && page + page_size <= range.end);
        let is_read_only = is_sealed || flags & libc::PF_W == 0;
        let usual = libc::PROT_READ | if flags & libc::PF_X == 0 { 0 } else { libc::PROT_EXEC };
        let protect = |access| {
            // SAFETY: the page is this object's, and loses no access that it had.
            let has_failed = is_read_only
                && unsafe { libc::mprotect(with_exposed_provenance_mut(page), page_size, access) }
                    != 0;
            if has_failed { Err(io::Error::last_os_error()) } else { Ok(()) }
        };
        protect(usual | libc::PROT_WRITE)?;
        // SAFETY: the word is aligned and writable, and the caller answers for the value.
        let old = unsafe { with_exposed_provenance_mut::<usize>(address).replace(value) };
        protect(usual).map(|()| old)
    }
}

impl Slot<'_> {
    /// Gives the address that it held.
    ///
    /// # Safety
    /// `target` has the signature of the function that the slot names.
    pub unsafe fn fill(&self, target: usize) -> io::Result<usize> {
        // SAFETY: promised by the caller.
        unsafe { self.object.overwrite(self.address, target) }
    }
}
