//! Text that a piece compiles while it plays, which sees the globals and the opcodes that are already there.

use super::builder::Scope;
use super::user_opcode::Signature;
use super::{Compiler, build};
use crate::program::Program;
use crate::source::Diagnostic;
use crate::syntax::ast;

/// Gives `earlier` with the new routines after its own, unless there are errors. The header stays as it is.
pub fn compile_addition(earlier: &Program, orchestra: &ast::Orchestra) -> (Option<Program>, Vec<Diagnostic>) {
    let mut compiler = Compiler::new(earlier, orchestra);
    compiler.globals = Scope::holding(earlier.globals.clone());
    let version = earlier.routines[earlier.setup].version;
    for (index, routine) in earlier.routines.iter().enumerate().filter(|(_, routine)| routine.version == version) {
        let Some([name, outputs, inputs]) = &routine.declaration else { continue };
        let [outputs, inputs] =
            [outputs, inputs].map(|text| ast::Name { text: text.clone(), span: Default::default() });
        Signature::read(&outputs, &inputs, index).into_iter().for_each(|signature| compiler.define(name, signature));
    }
    let mut start = earlier.clone();
    // Its statements have run.
    start.routines[earlier.setup].code.clear();
    let (mut program, diagnostics) = build(compiler, start, Vec::new());
    program
        .iter_mut()
        .flat_map(|program| &mut program.routines[earlier.routines.len()..])
        .for_each(|routine| routine.version = version);
    (program, diagnostics)
}
