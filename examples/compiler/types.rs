//! Types. Each exists once, so comparing two is comparing their keys.

use grove_alloc::{Arena, Key, Uniquer};

pub type Type = Key<Shape>;

/// A type refers to its parts by key.
#[derive(PartialEq, Eq, Hash)]
pub enum Shape {
    Int,
    Bool,
    Array(Type),
    Function(Box<[Type]>, Type),
}

pub struct Types {
    pub shapes: Uniquer,
    pub int: Type,
    pub bool: Type,
}

impl Types {
    pub fn new_in(arena: &Arena) -> Types {
        let shapes = Uniquer::new_in(arena);
        Types { int: shapes.intern(Shape::Int).key(), bool: shapes.intern(Shape::Bool).key(), shapes }
    }

    pub fn array(&self, item: Type) -> Type {
        self.shapes.intern(Shape::Array(item)).key()
    }

    pub fn function(&self, parameters: impl IntoIterator<Item = Type>, result: Type) -> Type {
        // The box counts to the arena of the types too.
        let parameters = self.shapes.arena().scope(|| parameters.into_iter().collect());
        self.shapes.intern(Shape::Function(parameters, result)).key()
    }

    /// A chain of `let`s can make a type of any depth, so the deepest parts are left out.
    pub fn show(&self, ty: Type) -> String {
        self.show_to(8, ty)
    }

    fn show_to(&self, depth: u32, ty: Type) -> String {
        let part = |&ty: &Type| self.show_to(depth - 1, ty);
        match &self.shapes[ty] {
            Shape::Int => "int".into(),
            Shape::Bool => "bool".into(),
            _ if depth == 0 => "...".into(),
            Shape::Array(item) => format!("[{}]", part(item)),
            Shape::Function(parameters, result) => {
                format!("fn({}) -> {}", Vec::from_iter(parameters.iter().map(part)).join(", "), part(result))
            }
        }
    }
}
