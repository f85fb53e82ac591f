//! Gives words their roles. `a1 tone a2, 500` has no punctuation to say which word is the opcode, and no word is
//! reserved everywhere, so the grammar is handed one clause at a time with its keywords, label or opcode marked.

use super::ast::Pass;
use super::lex::{Lexeme, Token};

pub type IsOpcode<'a> = &'a dyn Fn(&str) -> bool;

/// The first clause of `line`, classified, and the rest of the line. A clause is a statement, a label, or a line of
/// a block such as `while k1 < 2 do` or `else`.
pub fn next_clause<'l, 't>(line: &'l [Lexeme<'t>], is_opcode: IsOpcode) -> (Vec<Lexeme<'t>>, &'l [Lexeme<'t>]) {
    if let Some(label) = label(line, is_opcode) {
        return (vec![label], &line[2..]);
    }
    let keyword = keyword(line);
    let pivot = match keyword {
        Some(Token::If | Token::Elseif | Token::Loop(_)) => pivot(line),
        _ => None,
    };
    let length = match (keyword, pivot) {
        (_, Some((index, Token::Then(_) | Token::Do))) => index + 1,
        (Some(Token::Else | Token::Endif | Token::Od | Token::Endin | Token::Endop), _) => 1,
        _ => line.len(),
    };
    let mut clause = line[..length].to_vec();
    for (index, token) in keyword.map(|keyword| (0, keyword)).into_iter().chain(pivot) {
        clause[index].token = token;
    }
    if keyword.is_none() && !split_instr(&mut clause) {
        mark_opcode(&mut clause, is_opcode);
    }
    mark_rates(&mut clause, is_opcode);
    (clause, &line[length..])
}

fn token<'t>(line: &[Lexeme<'t>], index: usize) -> Token<'t> {
    line.get(index).map_or(Token::Newline, |lexeme| lexeme.token)
}

fn label<'t>(line: &[Lexeme<'t>], is_opcode: IsOpcode) -> Option<Lexeme<'t>> {
    let (Token::Word(name) | Token::Number(name), Token::Colon) = (token(line, 0), token(line, 1)) else { return None };
    let is_rate = rate_at(line, 1).is_some() && line[1].range.end == line[2].range.start && is_opcode(name);
    (!is_rate).then(|| Lexeme { token: Token::Label(name), range: line[0].range.clone() })
}

pub fn keyword(line: &[Lexeme]) -> Option<Token<'static>> {
    let Token::Word(word) = token(line, 0) else { return None };
    Some(match word {
        "instr" => Token::Instr,
        "endin" => Token::Endin,
        "opcode" => Token::Define,
        "endop" => Token::Endop,
        "if" => Token::If,
        "elseif" => Token::Elseif,
        "else" => Token::Else,
        "endif" | "fi" => Token::Endif,
        "while" => Token::Loop(true),
        "until" => Token::Loop(false),
        "od" | "enduntil" => Token::Od,
        _ => return None,
    })
}

/// The keyword that ends a condition.
fn pivot(line: &[Lexeme]) -> Option<(usize, Token<'static>)> {
    line.iter().enumerate().find_map(|(index, lexeme)| {
        let pivot = match lexeme.token {
            Token::Word("then") => Token::Then(Pass::Both),
            Token::Word("ithen") => Token::Then(Pass::Init),
            Token::Word("kthen") => Token::Then(Pass::Perform),
            Token::Word("goto") => Token::Goto(Pass::Both),
            Token::Word("igoto") => Token::Goto(Pass::Init),
            Token::Word("kgoto") => Token::Goto(Pass::Perform),
            Token::Word("do") => Token::Do,
            _ => return None,
        };
        Some((index, pivot))
    })
}

/// Reads `instr1` as `instr 1`.
fn split_instr(clause: &mut Vec<Lexeme>) -> bool {
    let Token::Word(word) = clause[0].token else { return false };
    let Some(number) = word.strip_prefix("instr").filter(|number| number.parse::<u32>().is_ok()) else { return false };
    if !clause[1..].iter().all(|lexeme| matches!(lexeme.token, Token::Comma | Token::Number(_))) {
        return false;
    }
    let range = clause[0].range.clone();
    let middle = range.end - number.len();
    clause[0] = Lexeme { token: Token::Number(number), range: middle..range.end };
    clause.insert(0, Lexeme { token: Token::Instr, range: range.start..middle });
    true
}

/// The index of the token that closes the bracket at `open`.
fn partner(line: &[Lexeme], open: usize) -> Option<usize> {
    let mut depth = 0_usize;
    (open..line.len()).find(|&index| {
        match line[index].token {
            Token::Open | Token::OpenBracket => depth += 1,
            Token::Close | Token::CloseBracket => depth -= 1,
            _ => {}
        }
        depth == 0
    })
}

fn could_be_variable(word: &str) -> bool {
    let is_field = word.strip_prefix('p').is_some_and(|number| number.parse::<u32>().is_ok());
    is_field || word.strip_prefix('g').unwrap_or(word).starts_with(['a', 'k', 'i', 'S', 'f', 'w'])
}

/// Where the opcode stands, unless the statement is an assignment or makes no sense.
fn find_opcode(line: &[Lexeme], is_opcode: IsOpcode) -> Option<usize> {
    let known = |word: &str| matches!(word, "igoto" | "kgoto") || is_opcode(word);
    let Token::Word(first) = token(line, 0) else { return None };
    let mut after_targets = 1;
    loop {
        match (token(line, after_targets), token(line, after_targets + 1)) {
            (Token::OpenBracket, _) => after_targets = partner(line, after_targets)? + 1,
            (Token::Comma, Token::Word(_)) => after_targets += 2,
            _ => break,
        }
    }
    let second = match token(line, after_targets) {
        Token::Assign | Token::Update(_) => return None,
        Token::Word(_) if after_targets > 1 => return Some(after_targets),
        Token::Word(second) => second,
        _ if token(line, 1).is_infix() || after_targets > 1 => return known(first).then_some(0),
        _ => return Some(0),
    };
    let third = token(line, 2);
    let second_is_opcode = match (known(first), known(second)) {
        (true, false) => false,
        _ if third.starts_value() => true,
        (true, true) => false,
        (false, true) => could_be_variable(first) || !matches!(third, Token::Open | Token::Colon),
        (false, false) => could_be_variable(first) && !third.is_infix() && third != Token::OpenBracket,
    };
    Some(usize::from(second_is_opcode))
}

/// Marks the opcode, and drops a comma after it or parentheses around all its arguments.
fn mark_opcode(clause: &mut Vec<Lexeme>, is_opcode: IsOpcode) {
    let Some(index) = find_opcode(clause, is_opcode) else { return };
    if let Token::Word(name) = clause[index].token {
        clause[index].token = Token::Opcode(name);
    }
    let mut arguments = index + 1;
    if let Some(rate) = rate_at(clause, arguments) {
        clause.remove(arguments);
        clause[arguments].token = rate;
        arguments += 1;
    }
    let last = clause.len() - 1;
    match token(clause, arguments) {
        Token::Comma => drop(clause.remove(arguments)),
        Token::Open if clause[last].token == Token::Close && partner(clause, arguments) == Some(last) => {
            clause.pop();
            clause.remove(arguments);
        }
        _ => {}
    }
}

fn rate_at<'t>(line: &[Lexeme<'t>], colon: usize) -> Option<Token<'t>> {
    match (token(line, colon), token(line, colon + 1)) {
        (Token::Colon, Token::Word(rate)) if rate.len() == 1 => Some(Token::Rate(rate)),
        _ => None,
    }
}

/// Tells the colon of `random:k(0, 1)` from that of `c ? x : k(y)`: each `?` needs one, and the rest give rates.
fn mark_rates(clause: &mut Vec<Lexeme>, is_opcode: IsOpcode) {
    let count = |wanted: Token| clause.iter().filter(|lexeme| lexeme.token == wanted).count();
    let spare = count(Token::Colon).saturating_sub(count(Token::Question));
    if spare == 0 {
        return;
    }
    let mut candidates: Vec<_> = (1..clause.len())
        .filter_map(|colon| match (token(clause, colon - 1), rate_at(clause, colon), token(clause, colon + 2)) {
            (Token::Word(name), Some(rate), Token::Open) => Some((colon, name, rate)),
            _ => None,
        })
        .collect();
    candidates.sort_by_key(|&(_, name, _)| (!is_opcode(name), could_be_variable(name)));
    for &(colon, _, rate) in candidates.iter().take(spare) {
        (clause[colon].token, clause[colon + 1].token) = (Token::Newline, rate);
    }
    clause.retain(|lexeme| lexeme.token != Token::Newline);
}
