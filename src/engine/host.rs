//! Channels and tables, as an embedding program reaches them between blocks.

use super::Engine;
use crate::opcodes::channels::{Channels, Kind};
use crate::source::{Diagnostic, Result};
use crate::unit::{Slot, Type};

impl Engine {
    /// The variable that `chnexport` has made of a channel.
    fn exported(&self, name: &str, wanted: Type) -> Result<Option<Slot>> {
        let Some(&global) = self.plan.program.exports.get(name) else { return Ok(None) };
        match self.plan.program.globals[global].of {
            of if of == wanted || (of, wanted) == (Type::INIT, Type::CONTROL) => {
                Ok(Some(self.plan.layout.globals[global]))
            }
            of => Err(Diagnostic::error(format!("the channel \"{name}\" holds {}", of.describe()))),
        }
    }

    pub fn control(&self, name: &str) -> Option<f64> {
        match self.exported(name, Type::CONTROL).ok()? {
            Some(slot) => Some(self.machine.global(slot, 0..1)[0].get()),
            None => Some(self.world.shared.get::<Channels>().find(name, Kind::Control)?.numbers[0]),
        }
    }

    pub fn set_control(&mut self, name: &str, value: f64) -> Result {
        match self.exported(name, Type::CONTROL)? {
            Some(slot) => self.machine.global(slot, 0..1)[0].set(value),
            None => self.world.shared.get::<Channels>().for_host(name, Kind::Control)?.numbers[0] = value,
        }
        Ok(())
    }

    pub fn text(&self, name: &str) -> Option<String> {
        match self.exported(name, Type::TEXT).ok()? {
            Some(slot) => Some(self.machine.global_object(slot).borrow().text.clone()),
            None => Some(self.world.shared.get::<Channels>().find(name, Kind::Text)?.text.clone()),
        }
    }

    pub fn set_text(&mut self, name: &str, text: &str) -> Result {
        match self.exported(name, Type::TEXT)? {
            Some(slot) => text.clone_into(&mut self.machine.global_object(slot).borrow_mut().text),
            None => text.clone_into(&mut self.world.shared.get::<Channels>().for_host(name, Kind::Text)?.text),
        }
        Ok(())
    }

    pub fn table(&mut self, number: u32) -> Option<&mut [f64]> {
        Some(self.world.tables.get_mut().get_mut(number.try_into().ok()?)?.points_mut())
    }
}
