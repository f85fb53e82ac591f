//! Joining an edited orchestra to the one that is playing.

use std::collections::HashMap;

use super::{Operand, Operation, Program};

impl Program {
    /// The program in which `edited` has taken over. Routines and globals keep their places, for the notes that still
    /// sound, and a named instrument keeps its number if it can.
    pub fn replaced_by(&self, edited: Self) -> Self {
        let Self {
            header,
            globals: own_globals,
            routines: own_routines,
            setup,
            instruments,
            instrument_names,
            mut exports,
            guests,
        } = edited;
        let mut globals = self.globals.clone();
        let known: HashMap<_, _> =
            self.globals.iter().enumerate().map(|(place, global)| ((&global.name, global.of), place)).collect();
        let place = |global: super::Variable| {
            known.get(&(&global.name, global.of)).copied().unwrap_or_else(|| {
                globals.push(global);
                globals.len() - 1
            })
        };
        let places: Vec<_> = own_globals.into_iter().map(place).collect();
        exports.values_mut().for_each(|global| *global = places[*global]);
        let relink = |operand: &mut Operand| {
            if let Operand::Global(index) = operand {
                *index = places[*index];
            }
        };

        let (mut routines, offset) = (self.routines.clone(), self.routines.len());
        for mut routine in own_routines {
            routine.inputs.iter_mut().chain(&mut routine.outputs).for_each(|port| relink(&mut port.operand));
            for instruction in &mut routine.code {
                instruction.operation.visit_mut(|operand, _| relink(operand));
                if let Operation::Invoke { routine, .. } = &mut instruction.operation {
                    *routine += offset;
                }
            }
            routine.version = self.routines[self.setup].version + 1;
            routines.push(routine);
        }

        let mut instruments: std::collections::BTreeMap<_, _> =
            instruments.into_iter().map(|(number, routine)| (number, routine + offset)).collect();
        let mut named: Vec<_> = (instrument_names.into_iter())
            .filter_map(|(name, number)| Some((number, instruments.remove(&number)?, name)))
            .collect();
        named.sort_by_key(|(number, _, name)| (!self.instrument_names.contains_key(name), *number));
        let renumber = |(_, routine, name): (u32, usize, String)| {
            let mut numbers = self.instrument_number(&name).into_iter().chain(1..);
            let number = numbers.find(|number| !instruments.contains_key(number)).unwrap_or(0);
            instruments.insert(number, routine);
            (name, number)
        };
        let instrument_names = named.into_iter().map(renumber).collect();
        Self { header, globals, routines, setup: setup + offset, instruments, instrument_names, exports, guests }
    }
}
