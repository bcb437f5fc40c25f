//! Parses one function into a region. Nothing in its tree has a destructor, so a reset frees it all.

use std::iter;

use grove_alloc::Region;

use crate::lexer::{Lexer, Name, Result, Token, fail};
use crate::types::{Type, Types};

/// The parser and the checker recurse, so this bounds their stacks.
const DEEPEST: u32 = 100;
/// From the loosest to the tightest.
const OPERATORS: [&[&str]; 3] = [&["==", "!=", "<", "<=", ">", ">="], &["+", "-"], &["*", "/", "%"]];

pub struct Function<'r, 'n> {
    pub at: usize,
    pub name: Name<'n>,
    pub parameters: &'r [(Name<'n>, Type)],
    pub result: Type,
    pub body: Block<'r, 'n>,
}

pub type Block<'r, 'n> = &'r [Statement<'r, 'n>];

pub enum Statement<'r, 'n> {
    Let(Name<'n>, Expr<'r, 'n>),
    Assign(Expr<'r, 'n>, Expr<'r, 'n>),
    If(Expr<'r, 'n>, Block<'r, 'n>, Block<'r, 'n>),
    While(Expr<'r, 'n>, Block<'r, 'n>),
    Return(Expr<'r, 'n>),
    Evaluate(Expr<'r, 'n>),
}

#[derive(Clone, Copy)]
pub struct Expr<'r, 'n> {
    pub at: usize,
    pub kind: &'r Kind<'r, 'n>,
}

pub enum Kind<'r, 'n> {
    Literal(Type),
    Name(Name<'n>),
    Negate(Expr<'r, 'n>),
    Array(&'r [Expr<'r, 'n>]),
    Suffixed(Expr<'r, 'n>, &'r [Suffix<'r, 'n>]),
    /// Operators of one precedence. Like suffixes they lie flat, so a long sum is not a deep tree.
    Chain(Expr<'r, 'n>, &'r [(&'static str, Expr<'r, 'n>)]),
}

pub enum Suffix<'r, 'n> {
    Index(Expr<'r, 'n>),
    Call(&'r [Expr<'r, 'n>]),
}

pub fn function<'r, 'n>(lexer: &mut Lexer<'n>, types: &Types, region: &'r Region) -> Result<Function<'r, 'n>> {
    Parser { lexer, types, region, depth: 0 }.function()
}

/// Collects items into `region` until `next` has no more, or fails. It may allocate there too.
pub fn collect<T>(region: &Region, mut next: impl FnMut() -> Result<Option<T>>) -> Result<&[T]> {
    let mut outcome = Ok(());
    let items = region.alloc_slice_from_iter(iter::from_fn(|| next().map_err(|error| outcome = Err(error)).ok()?));
    outcome.map(|()| &*items)
}

struct Parser<'p, 'r, 'n> {
    lexer: &'p mut Lexer<'n>,
    types: &'p Types,
    region: &'r Region,
    depth: u32,
}

impl<'r, 'n> Parser<'_, 'r, 'n> {
    fn function(&mut self) -> Result<Function<'r, 'n>> {
        self.lexer.expect("fn")?;
        let (at, name) = (self.lexer.at, self.lexer.name()?);
        self.lexer.expect("(")?;
        let parameters = self.list(")", |parser| Ok((parser.lexer.name()?, parser.type_after(":")?)))?;
        Ok(Function { at, name, parameters, result: self.type_after("->")?, body: self.block()? })
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == DEEPEST {
            return fail(self.lexer.at, format!("this is nested more than {DEEPEST} levels deep"));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    fn followed_by<T>(&mut self, mark: &'static str, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let parsed = parse(self)?;
        self.lexer.expect(mark).map(|()| parsed)
    }

    /// Items with commas between them, and then `close`.
    fn list<T>(&mut self, close: &'static str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<&'r [T]> {
        let mut first = true;
        collect(self.region, || {
            if self.lexer.eat(close)? {
                return Ok(None);
            }
            if !std::mem::take(&mut first) && !self.lexer.eat(",")? {
                return self.lexer.expected(&format!("`,` or `{close}`"));
            }
            item(self).map(Some)
        })
    }

    fn type_after(&mut self, mark: &'static str) -> Result<Type> {
        self.lexer.expect(mark)?;
        self.ty()
    }

    fn ty(&mut self) -> Result<Type> {
        let types = self.types;
        if self.lexer.eat("int")? {
            Ok(types.int)
        } else if self.lexer.eat("bool")? {
            Ok(types.bool)
        } else if self.lexer.eat("[")? {
            self.nested(|parser| Ok(types.array(parser.followed_by("]", Self::ty)?)))
        } else if self.lexer.eat("fn")? {
            self.lexer.expect("(")?;
            self.nested(|parser| {
                let parameters = parser.list(")", Self::ty)?;
                Ok(types.function(parameters.iter().copied(), parser.type_after("->")?))
            })
        } else {
            self.lexer.expected("a type")
        }
    }

    fn block(&mut self) -> Result<Block<'r, 'n>> {
        self.lexer.expect("{")?;
        collect(self.region, || match self.lexer.token {
            Token::Fixed("}") | Token::End => self.lexer.expect("}").map(|()| None),
            _ => self.nested(Self::statement).map(Some),
        })
    }

    fn statement(&mut self) -> Result<Statement<'r, 'n>> {
        if self.lexer.eat("if")? {
            let (condition, then) = (self.expr()?, self.block()?);
            return Ok(Statement::If(condition, then, if self.lexer.eat("else")? { self.block()? } else { &[] }));
        }
        if self.lexer.eat("while")? {
            return Ok(Statement::While(self.expr()?, self.block()?));
        }
        self.followed_by(";", |parser| {
            Ok(if parser.lexer.eat("let")? {
                Statement::Let(parser.followed_by("=", |parser| parser.lexer.name())?, parser.expr()?)
            } else if parser.lexer.eat("return")? {
                Statement::Return(parser.expr()?)
            } else {
                let first = parser.expr()?;
                if parser.lexer.eat("=")? {
                    Statement::Assign(first, parser.expr()?)
                } else {
                    Statement::Evaluate(first)
                }
            })
        })
    }

    fn node(&self, at: usize, kind: Kind<'r, 'n>) -> Expr<'r, 'n> {
        Expr { at, kind: self.region.alloc(kind) }
    }

    fn expr(&mut self) -> Result<Expr<'r, 'n>> {
        self.nested(|parser| parser.chain(0))
    }

    fn chain(&mut self, level: usize) -> Result<Expr<'r, 'n>> {
        let Some(operators) = OPERATORS.get(level) else { return self.operand() };
        let first = self.chain(level + 1)?;
        let rest = collect(self.region, || match self.lexer.token {
            Token::Fixed(operator) if operators.contains(&operator) => {
                self.lexer.advance()?;
                Ok(Some((operator, self.chain(level + 1)?)))
            }
            _ => Ok(None),
        })?;
        Ok(if rest.is_empty() { first } else { self.node(first.at, Kind::Chain(first, rest)) })
    }

    fn operand(&mut self) -> Result<Expr<'r, 'n>> {
        let (at, token) = (self.lexer.at, self.lexer.token);
        let kind = if self.lexer.eat("(")? {
            let inner = self.followed_by(")", Self::expr)?;
            return self.suffixes(inner);
        } else if self.lexer.eat("-")? {
            Kind::Negate(self.nested(Self::operand)?)
        } else if self.lexer.eat("[")? {
            Kind::Array(self.list("]", Self::expr)?)
        } else {
            let kind = match token {
                Token::Number => Kind::Literal(self.types.int),
                Token::Fixed("true" | "false") => Kind::Literal(self.types.bool),
                Token::Name(name) => Kind::Name(name),
                _ => return self.lexer.expected("an expression"),
            };
            self.lexer.advance().map(|()| kind)?
        };
        self.suffixes(self.node(at, kind))
    }

    fn suffixes(&mut self, base: Expr<'r, 'n>) -> Result<Expr<'r, 'n>> {
        let suffixes = collect(self.region, || {
            Ok(if self.lexer.eat("(")? {
                Some(Suffix::Call(self.list(")", Self::expr)?))
            } else if self.lexer.eat("[")? {
                Some(Suffix::Index(self.followed_by("]", Self::expr)?))
            } else {
                None
            })
        })?;
        Ok(if suffixes.is_empty() { base } else { self.node(base.at, Kind::Suffixed(base, suffixes)) })
    }
}
