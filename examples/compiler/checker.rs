//! Resolves names and checks types.

use std::collections::HashMap;

use grove_alloc::{Arena, Id, Pool, Region};

use crate::lexer::{Name, Result, fail};
use crate::parser::{Block, Expr, Function, Kind, Statement, Suffix, collect};
use crate::types::{Shape, Type, Types};

pub struct Symbol<'n> {
    pub name: Name<'n>,
    pub ty: Type,
    /// The symbol of the same name that this one hides.
    hides: Option<Id<Symbol<'n>>>,
}

pub struct Checker<'n> {
    types: &'n Types,
    /// In the order of their declarations. Locals leave with their block, and their slots are reused.
    pub symbols: Pool<Symbol<'n>>,
    visible: HashMap<Name<'n>, Id<Symbol<'n>>>,
}

impl<'n> Checker<'n> {
    pub fn new_in(arena: &Arena, types: &'n Types) -> Checker<'n> {
        Checker { types, symbols: Pool::new_in(arena), visible: HashMap::new() }
    }

    pub fn function(&mut self, function: &Function<'_, 'n>, region: &Region) -> Result<()> {
        let &Function { at, name, parameters, result, body } = function;
        if self.visible.contains_key(&name) {
            return fail(at, format!("`{name}` is defined twice"));
        }
        self.declare(name, self.types.function(parameters.iter().map(|&(_, ty)| ty), result));
        if self.block(parameters, body, result, region)? {
            Ok(())
        } else {
            fail(at, format!("`{name}` can reach its end without a `return`"))
        }
    }

    fn declare(&mut self, name: Name<'n>, ty: Type) {
        let id = self.symbols.insert(Symbol { name, ty, hides: self.visible.get(&name).copied() });
        self.symbols.arena().scope(|| self.visible.insert(name, id));
    }

    /// Tells whether the block always returns.
    fn block(
        &mut self,
        given: &[(Name<'n>, Type)],
        body: Block<'_, 'n>,
        result: Type,
        region: &Region,
    ) -> Result<bool> {
        let (outside, mut returns) = (self.symbols.len(), false);
        given.iter().for_each(|&(name, ty)| self.declare(name, ty));
        for statement in body {
            returns |= region.scope(|scratch| self.statement(statement, result, scratch))?;
        }
        while self.symbols.len() > outside
            && let Some(local) = self.symbols.last().and_then(|id| self.symbols.remove(id))
        {
            match local.hides {
                Some(hidden) => self.visible.insert(local.name, hidden),
                None => self.visible.remove(&local.name),
            };
        }
        Ok(returns)
    }

    /// Tells whether the statement always returns. What it puts in `scratch` goes when it ends.
    fn statement(&mut self, statement: &Statement<'_, 'n>, result: Type, scratch: &Region) -> Result<bool> {
        match *statement {
            Statement::Let(name, value) => self.declare(name, self.type_of(value, scratch)?),
            Statement::Assign(place, value) => match place.kind {
                Kind::Name(_) | Kind::Suffixed(_, [.., Suffix::Index(_)]) => {
                    self.require(value, self.type_of(place, scratch)?, scratch)?
                }
                _ => return fail(place.at, "only a name or an item of an array can be assigned to"),
            },
            Statement::If(condition, then, otherwise) => {
                self.require(condition, self.types.bool, scratch)?;
                return Ok(self.block(&[], then, result, scratch)? & self.block(&[], otherwise, result, scratch)?);
            }
            Statement::While(condition, body) => {
                self.require(condition, self.types.bool, scratch)?;
                self.block(&[], body, result, scratch)?;
            }
            Statement::Return(value) => return self.require(value, result, scratch).map(|()| true),
            Statement::Evaluate(value) => _ = self.type_of(value, scratch)?,
        }
        Ok(false)
    }

    fn mismatch<T>(&self, at: usize, wanted: &str, found: Type) -> Result<T> {
        fail(at, format!("expected {wanted}, found {}", self.types.show(found)))
    }

    fn agree(&self, at: usize, wanted: Type, found: Type) -> Result<()> {
        if wanted == found { Ok(()) } else { self.mismatch(at, &self.types.show(wanted), found) }
    }

    fn require(&self, expr: Expr<'_, 'n>, wanted: Type, scratch: &Region) -> Result<()> {
        self.agree(expr.at, wanted, self.type_of(expr, scratch)?)
    }

    fn type_of(&self, Expr { at, kind }: Expr<'_, 'n>, scratch: &Region) -> Result<Type> {
        let Types { int, bool, .. } = *self.types;
        match *kind {
            Kind::Literal(ty) => Ok(ty),
            Kind::Name(name) => match self.visible.get(&name) {
                Some(&id) => Ok(self.symbols[id].ty),
                None => fail(at, format!("`{name}` is not defined")),
            },
            Kind::Negate(operand) => self.require(operand, int, scratch).map(|()| int),
            Kind::Array([]) => fail(at, "an empty array has no type"),
            Kind::Array([first, rest @ ..]) => {
                let item = self.type_of(*first, scratch)?;
                rest.iter().try_for_each(|&other| self.require(other, item, scratch))?;
                Ok(self.types.array(item))
            }
            Kind::Suffixed(base, suffixes) => {
                suffixes.iter().try_fold(self.type_of(base, scratch)?, |ty, suffix| self.apply(at, ty, suffix, scratch))
            }
            Kind::Chain(first, rest) => {
                rest.iter().try_fold(self.type_of(first, scratch)?, |left, &(operator, right)| {
                    let (operands, result) = match operator {
                        "==" | "!=" => (left, bool),
                        "<" | "<=" | ">" | ">=" => (int, bool),
                        _ => (int, int),
                    };
                    self.agree(at, operands, left)?;
                    self.require(right, operands, scratch).map(|()| result)
                })
            }
        }
    }

    /// The type that comes of indexing or calling a value of type `ty`.
    fn apply(&self, at: usize, ty: Type, suffix: &Suffix<'_, 'n>, scratch: &Region) -> Result<Type> {
        match (suffix, &self.types.shapes[ty]) {
            (&Suffix::Index(index), &Shape::Array(item)) => self.require(index, self.types.int, scratch).map(|()| item),
            (Suffix::Index(_), _) => self.mismatch(at, "an array", ty),
            (Suffix::Call(arguments), Shape::Function(wanted, result)) => {
                let mut rest = arguments.iter();
                let given = collect(scratch, || rest.next().map(|&next| self.type_of(next, scratch)).transpose())?;
                if **wanted == *given {
                    return Ok(*result);
                }
                let given = Vec::from_iter(given.iter().map(|&ty| self.types.show(ty))).join(", ");
                fail(at, format!("{} cannot be called with ({given})", self.types.show(ty)))
            }
            (Suffix::Call(_), _) => self.mismatch(at, "a function", ty),
        }
    }
}
