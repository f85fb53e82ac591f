//! The syntax tree of an orchestra. Names are not resolved and rates are not checked here.

use crate::source::Span;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Orchestra {
    pub items: Vec<Item>,
    /// The macros that are defined at its end.
    pub macros: Vec<std::sync::Arc<str>>,
    /// Text was lost that may have defined anything, such as an included file.
    pub is_partial: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Instrument(Instrument),
    Opcode(OpcodeDefinition),
    /// A statement outside any instrument. The header (`sr = 48000`, `0dbfs = 1`) is plain assignments.
    Statement(Statement),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Instrument {
    /// Empty if its first line has an error.
    pub ids: Vec<(InstrumentId, Span)>,
    pub body: Vec<Statement>,
    /// From `instr` to `endin`.
    pub extent: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum InstrumentId {
    Number(u32),
    /// `instr Name`, or `instr +Name`.
    Name(String),
}

#[derive(Clone, Debug, PartialEq)]
pub struct OpcodeDefinition {
    pub name: Name,
    /// Type letters as written, without spaces: `ak[]`, or `0` for none.
    pub outputs: Name,
    pub inputs: Name,
    pub body: Vec<Statement>,
    /// From `opcode` to `endop`.
    pub extent: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum StatementKind {
    Label(Name),
    /// A statement with an error, and its words, any of which it may have been meant to define.
    Faulty(Vec<Name>),
    /// `i1, i2 = 1, 2`. The two counts may differ.
    Assign {
        targets: Vec<Target>,
        values: Vec<Expression>,
    },
    /// `k1 += 1`, and likewise `-=`, `*=` and `/=`.
    Update {
        target: Target,
        operator: BinaryOperator,
        value: Expression,
    },
    /// `a1, a2 name x, y` or `name(x, y)`. `init`, `xin`, `xout` and plain jumps (`igoto done`) are calls too;
    /// a label among the arguments is a `Variable`, even if it is spelt like a keyword, or a `Number`.
    Call {
        targets: Vec<Target>,
        call: Call,
    },
    /// `if ... then`, any `elseif` arms, and `else`.
    If {
        arms: Vec<Arm>,
        otherwise: Vec<Statement>,
    },
    /// `if condition goto label`, with `igoto` or `kgoto`.
    IfGoto {
        condition: Expression,
        pass: Pass,
        label: Name,
    },
    /// `while` repeats while the condition is true; `until`, while it is false.
    Loop {
        condition: Expression,
        repeat_while: bool,
        body: Vec<Statement>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Arm {
    pub condition: Expression,
    pub pass: Pass,
    pub body: Vec<Statement>,
}

/// The prefix of `goto` or `then`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// `igoto`, `ithen`.
    Init,
    /// `kgoto`, `kthen`.
    Perform,
    /// `goto`, `then`.
    Both,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub name: Name,
    /// The number of empty brackets: 2 in `kGrid[][]`.
    pub dimensions: usize,
    /// The element written: `kGrid[1][kColumn]`. Empty whenever `dimensions` is not 0.
    pub indices: Vec<Expression>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub name: Name,
    /// The `a` of `oscili:a`.
    pub rate: Option<Name>,
    pub arguments: Vec<Expression>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Expression {
    pub kind: ExpressionKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExpressionKind {
    /// The value, and its spelling, which `print` shows.
    Number(f64, String),
    /// A string, with its escapes resolved.
    Text(String),
    /// Any name: also p-fields, `sr` and `0dbfs`.
    Variable(String),
    /// `kGrid[1][2]`, with all its indices.
    Element(Box<Expression>, Vec<Expression>),
    Call(Call),
    Unary(UnaryOperator, Box<Expression>),
    Binary(BinaryOperator, Box<Expression>, Box<Expression>),
    /// `condition ? yes : no`.
    Choice(Box<[Expression; 3]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOperator {
    Negate,
    /// `!`
    Not,
    /// `~`
    Complement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOperator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
}
