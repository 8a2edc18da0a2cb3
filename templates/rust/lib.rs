//! A small allocator to start from: a free list for each power of two, cut from chunks.
//!
//! It is told each block's layout when the block is freed, so blocks need no header.
//!
//! Things to try, with a run after each: finer size classes; a cache for each thread; give empty
//! chunks back; a `realloc` that keeps a block which still fits.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;
use std::sync::Mutex;

const CHUNK_BYTES: usize = 64 * 1024;
/// Larger blocks go straight to the system.
const LARGEST_CLASS: usize = 12;

/// A free block holds the address of the next.
struct FreeList(*mut u8);

unsafe impl Send for FreeList {}

impl FreeList {
    unsafe fn push(&mut self, block: *mut u8) {
        block.cast::<*mut u8>().write(self.0);
        self.0 = block;
    }

    unsafe fn pop(&mut self) -> *mut u8 {
        let block = self.0;
        if !block.is_null() {
            self.0 = block.cast::<*mut u8>().read();
        }
        block
    }
}

pub struct SizeClasses {
    /// List i holds the free blocks of 2^i bytes, each aligned to its size.
    lists: [Mutex<FreeList>; LARGEST_CLASS + 1],
}

impl SizeClasses {
    pub const fn new() -> Self {
        const EMPTY: Mutex<FreeList> = Mutex::new(FreeList(null_mut()));
        Self { lists: [EMPTY; LARGEST_CLASS + 1] }
    }
}

fn class_of(layout: Layout) -> Option<usize> {
    let bytes = layout.size().max(layout.align()).max(8).checked_next_power_of_two()?;
    Some(bytes.trailing_zeros() as usize).filter(|&class| class <= LARGEST_CLASS)
}

unsafe impl GlobalAlloc for SizeClasses {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(class) = class_of(layout) else { return System.alloc(layout) };
        let mut list = self.lists[class].lock().unwrap();
        if list.0.is_null() {
            let chunk = System.alloc(Layout::from_size_align_unchecked(CHUNK_BYTES, 1 << class));
            if chunk.is_null() {
                return chunk;
            }
            for offset in (0..CHUNK_BYTES).step_by(1 << class).rev() {
                list.push(chunk.add(offset));
            }
        }
        list.pop()
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match class_of(layout) {
            Some(class) => self.lists[class].lock().unwrap().push(block),
            None => System.dealloc(block, layout),
        }
    }
}
