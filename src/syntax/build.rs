//! The grammar's constructors. They place each node in the source and bound the depth of the tree.

use std::ops::Range;

use super::ast::{BinaryOperator, Call, Expression, ExpressionKind, InstrumentId, Name, UnaryOperator};
use super::text::Text;
use crate::source::{Diagnostic, Result, Sources, Span};

/// Later stages recurse over expressions. A chain such as `a + b + c` is as deep as it is long.
const MAX_EXPRESSION_DEPTH: usize = 1000;

pub struct Node {
    pub expression: Expression,
    depth: usize,
}

pub fn expressions(nodes: Vec<Node>) -> Vec<Expression> {
    nodes.into_iter().map(|node| node.expression).collect()
}

fn deepest(nodes: &[Node]) -> usize {
    nodes.iter().map(|node| node.depth).max().unwrap_or(0)
}

pub struct Builder<'a> {
    pub text: &'a Text,
    pub sources: &'a Sources,
}

impl Builder<'_> {
    pub fn span(&self, start: usize, end: usize) -> Span {
        self.text.span(start..end, self.sources)
    }

    pub fn instrument_number(&self, number: Name) -> Result<(InstrumentId, Span)> {
        let value = number.text.parse().map_err(|_| {
            let error = Diagnostic::error(format!("`{}` cannot be the number of an instrument", number.text));
            error.at(number.span).help("use a whole number or a name; only notes have fractions")
        })?;
        Ok((InstrumentId::Number(value), number.span))
    }

    pub fn leaf(&self, range: Range<usize>, kind: ExpressionKind) -> Node {
        Node { expression: Expression { kind, span: self.span(range.start, range.end) }, depth: 0 }
    }

    fn branch(&self, range: Range<usize>, below: usize, kind: ExpressionKind) -> Result<Node> {
        let node = Node { depth: below + 1, ..self.leaf(range, kind) };
        if node.depth > MAX_EXPRESSION_DEPTH {
            let message = format!("this expression is more than the limit of {MAX_EXPRESSION_DEPTH} operations deep");
            return Err(Diagnostic::error(message).at(node.expression.span).help("split it over several statements"));
        }
        Ok(node)
    }

    pub fn unary(&self, range: Range<usize>, operator: UnaryOperator, operand: Node) -> Result<Node> {
        self.branch(range, operand.depth, ExpressionKind::Unary(operator, operand.expression.into()))
    }

    pub fn binary(&self, range: Range<usize>, operator: BinaryOperator, left: Node, right: Node) -> Result<Node> {
        let kind = ExpressionKind::Binary(operator, left.expression.into(), right.expression.into());
        self.branch(range, left.depth.max(right.depth), kind)
    }

    pub fn element(&self, range: Range<usize>, array: Node, indices: Vec<Node>) -> Result<Node> {
        let below = deepest(&indices).max(array.depth);
        self.branch(range, below, ExpressionKind::Element(array.expression.into(), expressions(indices)))
    }

    pub fn call(&self, range: Range<usize>, name: Name, rate: Option<Name>, arguments: Vec<Node>) -> Result<Node> {
        let below = deepest(&arguments);
        self.branch(range, below, ExpressionKind::Call(Call { name, rate, arguments: expressions(arguments) }))
    }

    pub fn choice(&self, range: Range<usize>, parts: [Node; 3]) -> Result<Node> {
        self.branch(range, deepest(&parts), ExpressionKind::Choice(parts.map(|part| part.expression).into()))
    }
}
