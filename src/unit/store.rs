//! State that a family of opcodes keeps apart from any one call.

use std::any::Any;
use std::cell::{OnceCell, RefCell, RefMut};

use super::Resource;

/// State that a family of opcodes keeps for a whole performance, or with `Resource::Note` for each note.
pub trait Shared: Default + Send + 'static {
    const RESOURCE: Resource;

    /// Undoes what the rehearsal of a live performance did. Memory and caches are better kept.
    fn forget(&mut self) {
        *self = Self::default();
    }

    /// Silences any audio that it holds.
    fn hush(&mut self) {}
}

trait Stored: Any + Send {
    fn forget(&mut self);
    fn hush(&mut self);
}

impl<T: Shared> Stored for RefCell<T> {
    fn forget(&mut self) {
        self.get_mut().forget();
    }

    fn hush(&mut self) {
        self.get_mut().hush();
    }
}

type Entry = Box<(Box<dyn Stored>, Store)>;

/// One value of each type that is asked for, made on first use.
#[derive(Default)]
pub struct Store(OnceCell<Entry>);

impl Store {
    #[inline]
    pub fn get<T: Shared>(&self) -> RefMut<'_, T> {
        let mut store = self;
        loop {
            let (value, rest) = &**store.0.get_or_init(|| Box::new((Box::<RefCell<T>>::default(), Store::default())));
            match (&**value as &dyn Any).downcast_ref::<RefCell<T>>() {
                Some(value) => return value.borrow_mut(),
                None => store = rest,
            }
        }
    }

    pub fn forget(&mut self) {
        if let Some((value, rest)) = self.0.get_mut().map(|entry| &mut **entry) {
            value.forget();
            rest.forget();
        }
    }

    pub fn hush(&mut self) {
        if let Some((value, rest)) = self.0.get_mut().map(|entry| &mut **entry) {
            value.hush();
            rest.hush();
        }
    }

    /// Moves in the values of those types that it lacks.
    pub fn complete_from(&mut self, other: &mut Self) {
        let mut remaining = other.0.take();
        while let Some(mut entry) = remaining {
            remaining = entry.1.0.take();
            self.append(entry).into_iter().for_each(|known| drop(other.append(known)));
        }
    }

    /// Gives the entry back if there is one of its type.
    fn append(&self, entry: Entry) -> Option<Entry> {
        let kind = |entry: &Entry| (&*entry.0 as &dyn Any).type_id();
        match self.0.get() {
            Some(own) if kind(own) == kind(&entry) => Some(entry),
            Some(own) => own.1.append(entry),
            None => self.0.set(entry).err(),
        }
    }
}
