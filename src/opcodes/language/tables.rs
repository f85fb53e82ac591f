//! Making tables from the orchestra, and asking about them.

use std::collections::HashMap;
use std::sync::Arc;

use crate::event::{Event, EventKind};
use crate::tables::Table;
use crate::unit::prelude::*;

opcode! {
    /// Makes a table, as an `f` statement in the score does.
    "ftgen" => Generate,
    /// Makes a table. One that is numbered automatically is deleted when the note ends.
    "ftgentmp" => Temporary,
    /// Makes a table, unless an earlier call with the same arguments has: then it gives that one.
    "ftgenonce" => Once,
    GenerateArgs {
        /** The table's number. */                                            out: OutI,
        /** The number to give it, or 0 for the first free one above 100. */  number: Name,
        /** Not used. */                                                      time: Name,
        /** How many points it has. */                                        size: Name,
        /** The GEN routine's number or name. A negative one does not rescale. */ routine: Name,
        /** The routine's arguments. An array stands for all its elements. */
        arguments: Many<Any<{ types("i S i[]") }>>,
    }
}

impl GenerateArgs<'_> {
    fn statement(&self, cx: &Context) -> Event {
        let mut statement = cx.event(EventKind::Table, [self.number, self.time, self.size, self.routine]);
        // An `f` statement would cut a fraction off the size.
        (statement.fields[1], statement.fields[2]) = (0.0, statement.p(3).round_ties_even());
        for argument in self.arguments.iter() {
            match argument.array() {
                Some(array) => statement.fields.extend(array.numbers()),
                None => cx.add_field(&mut statement, argument),
            }
        }
        statement
    }
}

/// Gives the table's number, or 0 if the statement deletes one.
fn obey(statement: Event, cx: &Context) -> Result<u32> {
    let made = if statement.p(1) <= -1.0 {
        delete(-statement.p(1), cx);
        Ok(0)
    } else {
        cx.world.make_table(&statement)
    };
    cx.world.recycle(statement);
    made
}

/// A table under a new number cannot be one that another note is reading.
fn effects_of_making(known: Known) -> Effects {
    if known("number") == Some(0.0) { Effects::NONE } else { Effects::writing(Resource::Tables) }
}

fn delete(number: f64, cx: &Context) {
    if !cx.world.remove_table(number as u32) {
        cx.warn(Diagnostic::warning(format!("there is no table {number} to delete")));
    }
}

#[derive(Default)]
pub struct Generate;

impl Opcode<GenerateArgs<'_>> for Generate {
    fn effects(known: Known) -> Effects {
        effects_of_making(known)
    }

    fn init(&mut self, a: GenerateArgs, cx: &Context) -> Result {
        a.out.set(obey(a.statement(cx), cx)?.into());
        Ok(())
    }
}

/// Holds the tables that go when the note does.
#[derive(Default)]
pub struct Temporary(Vec<u32>);

impl Temporary {
    fn adopt(&mut self, number: u32, cx: &Context) {
        self.0.push(number);
        cx.call_at_end();
    }

    fn delete_all(&mut self, cx: &Context) {
        for number in self.0.drain(..) {
            cx.world.remove_table(number);
        }
    }
}

impl Opcode<GenerateArgs<'_>> for Temporary {
    fn effects(known: Known) -> Effects {
        effects_of_making(known)
    }

    fn init(&mut self, a: GenerateArgs, cx: &Context) -> Result {
        let number = obey(a.statement(cx), cx)?;
        if a.number.number() as i64 == 0 {
            self.adopt(number, cx);
        }
        a.out.set(number.into());
        Ok(())
    }

    fn end(&mut self, cx: &Context) {
        self.delete_all(cx);
    }
}

/// The bits of a statement's fields, and its texts.
type Recipe = (Vec<u64>, Vec<(usize, Arc<str>)>);

#[derive(Default)]
struct MadeOnce {
    numbers: HashMap<Recipe, u32>,
    /// Kept, so that finding a table needs no memory.
    sought: Recipe,
}

impl Shared for MadeOnce {
    const RESOURCE: Resource = Resource::Tables;
}

#[derive(Default)]
pub struct Once;

impl Opcode<GenerateArgs<'_>> for Once {
    fn effects(known: Known) -> Effects {
        effects_of_making(known)
    }

    fn init(&mut self, a: GenerateArgs, cx: &Context) -> Result {
        let statement = a.statement(cx);
        let MadeOnce { numbers, sought } = &mut *cx.shared();
        sought.0.clear();
        sought.0.extend(statement.fields.iter().map(|field| field.to_bits()));
        sought.1.clone_from(&statement.texts);
        let known = numbers.get(sought).copied().filter(|&number| cx.tables().get(number as i32).is_some());
        let number = if let Some(number) = known {
            cx.world.recycle(statement);
            number
        } else {
            *numbers.entry(sought.clone()).insert_entry(obey(statement, cx)?).get()
        };
        a.out.set(number.into());
        Ok(())
    }
}

opcode! {
    /// Deletes a table.
    "ftfree" => Temporary,
    FreeArgs {
        /** Its number. */                                        table: I,
        /** 0 deletes it now; non-zero waits for the note's end. */ at_end: I,
    }
}

impl Opcode<FreeArgs<'_>> for Temporary {
    const EFFECTS: Effects = Effects::writing(Resource::Tables);
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: FreeArgs, cx: &Context) -> Result {
        match a.at_end as i64 {
            0 => delete(a.table.round(), cx),
            _ => self.adopt(a.table.round() as u32, cx),
        }
        Ok(())
    }

    fn end(&mut self, cx: &Context) {
        self.delete_all(cx);
    }
}

/// Declares opcodes that each give one fact about a table.
macro_rules! facts {
    ($($(#[doc = $doc:literal])+ $name:literal => $fact:ident |$table:ident, $cx:pat_param| $value:expr,)+) => {
        opcode! {
            $($(#[doc = $doc])+ $name => $fact,)+
            FactArgs {
                /** The answer, or -1 if there is no such table. */ out: OutI,
                /** The table's number. */                          table: I,
            }
        }

        $(
            #[derive(Default)]
            pub struct $fact;

            impl Opcode<FactArgs<'_>> for $fact {
                fn init(&mut self, a: FactArgs, cx: &Context) -> Result {
                    a.out.set(fact(a.table, cx, |$table, $cx| $value));
                    Ok(())
                }
            }
        )+
    };
}

fn fact(number: f64, cx: &Context, of: fn(&Table, &Context) -> f64) -> f64 {
    cx.table(number).map(|table| of(&table, cx)).unwrap_or_else(|error| {
        cx.warn(error.with_severity(crate::source::Severity::Warning));
        -1.0
    })
}

facts! {
    /// The number of points in a table, without the guard point.
    "ftlen" => Length |table, _| table.len() as f64,
    /// The sample rate of the file that filled a table. For other tables it is `sr`, or 0 if they found their own size.
    "ftsr" => SampleRate |table, cx| match table.recording() {
        Some(recording) => recording.rate,
        None if table.found_its_size() => 0.0,
        None => cx.header().sr,
    },
    /// The number of frames that a file put in a table, and 0 for other tables.
    "nsamp" => Frames |table, _| table.recording().map_or(0.0, |recording| recording.frames as f64),
    /// The number of channels in a table.
    "ftchnls" => Channels |table, _| table.recording().map_or(1.0, |recording| recording.channels as f64),
    /// The time in seconds at which the sustain loop of a table's file starts, and 0 if it has none.
    "ftlptim" => LoopTime |table, cx| {
        let sustain = table.recording().and_then(|recording| recording.sampler.sustain);
        sustain.map_or(0.0, |sustain| sustain.start as f64 / cx.header().sr)
    },
    /// The pitch in Hz that a table's file says it has, and -1 if it does not say.
    "ftcps" => Pitch |table, _| table.recording().and_then(|recording| recording.sampler.base_frequency).unwrap_or(-1.0),
}

opcode! {
    /// 1 if a table exists, and otherwise 0.
    "ftexists" => Exists,
    ExistsArgs {
        /** The answer. */         out: OutIK,
        /** The table's number. */ table: K,
    }
}

#[derive(Default)]
pub struct Exists;

impl Opcode<ExistsArgs<'_>> for Exists {
    const EFFECTS: Effects = Effects::reading(Resource::Tables);

    fn perform(&mut self, a: ExistsArgs, cx: &Context) -> Result {
        a.out.set(f64::from(cx.tables().get(a.table.round() as i32).is_some()));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Making tables",
    opcodes: &[GenerateArgs::SPECS, FreeArgs::SPECS, FactArgs::SPECS, ExistsArgs::SPECS],
};

#[cfg(test)]
mod tests {
    use crate::testing::{play, render, try_render};

    #[test]
    fn a_table_is_made_from_numbers_an_array_or_a_named_routine() {
        let orchestra = r#"
            iValues[] init 3
            i1 ftgen 0, 0, 0, -2, iValues
            i2 ftgen 7, 0, 17, 10, 1
            i3 ftgen 0, 0, 8, "tanh", -1, 1
            prints "%d %d %d, %d %d %d, ", i1, i2, i3, ftlen(i1), ftlen(i2), ftlen(i3)
            prints "%d %d, %d %d %d %d", ftsr(i1), ftsr(i2), nsamp(i2), ftchnls(i2), ftlptim(i2), ftcps(i2)"#;
        assert_eq!(render(orchestra, "").printed, "101 7 102, 3 16 8, 0 1000, 0 1 0 -1");
    }

    #[test]
    fn a_temporary_table_frees_its_number_and_a_shared_one_is_made_once() {
        let orchestra = r#"instr 1
            i1 ftgentmp 0, 0, 8, 10, 1
            i2 ftgenonce 0, 0, p4, 10, 1
            prints "%d %d, ", i1, i2
            endin"#;
        assert_eq!(render(orchestra, "i1 0 .1 8\ni1 1 .1 8\ni1 2 .1 16").printed, "101 102, 101 102, 101 103, ");
    }

    #[test]
    fn tables_are_deleted_now_or_at_the_end() {
        let made = "i1 ftgen 1, 0, 8, 10, 1\n";
        let exists = |more: &str| play(&format!("{made}{more}\na1 = ftexists:k(1)\nout a1"), 0.01)[0];
        assert_eq!(["ftfree 1, 0", "ftfree 1, 1", "i2 ftgen -1, 0, 8, 10, 1"].map(exists), [0.0, 1.0, 0.0]);
        let later = format!("instr 1\n{made}ftfree 1, 1\nendin\ninstr 2\nprints \"%d\", ftlen(1)\nendin");
        let rendering = try_render(&later, "i1 0 .1\ni2 1 .1");
        assert_eq!((rendering.printed.as_str(), rendering.warnings.len()), ("-1", 1));
    }

    #[test]
    fn a_size_is_rounded() {
        let lengths = "prints \"%d %d\", ftlen(ftgen(0, 0, -10.6, 2, 0)), ftlen(ftgen(0, 0, 10.5, 2, 0))";
        assert_eq!(crate::testing::render(lengths, "").printed, "11 10");
    }
}
