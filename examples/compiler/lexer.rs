//! Tokens, and errors that point at them.

use grove_alloc::{Interned, Interner};

/// Two names are equal if their addresses are.
pub type Name<'n> = Interned<'n, str>;

/// Longer marks come before their prefixes.
const MARKS: [&str; 22] =
    ["->", "==", "!=", "<=", ">=", "<", ">", "=", "+", "-", "*", "/", "%", "(", ")", "[", "]", "{", "}", ",", ":", ";"];
const KEYWORDS: [&str; 10] = ["fn", "let", "if", "else", "while", "return", "true", "false", "int", "bool"];

/// A fault in the source, at a byte offset.
pub struct Error {
    pub at: usize,
    pub message: String,
}

pub type Result<T> = std::result::Result<T, Error>;

pub fn fail<T>(at: usize, message: impl Into<String>) -> Result<T> {
    Err(Error { at, message: message.into() })
}

impl Error {
    /// Gives `file:line:column: message`. Both count from 1, and columns are characters.
    pub fn locate(&self, file: &str, source: &[u8]) -> String {
        let before = String::from_utf8_lossy(&source[..self.at]);
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        format!("{file}:{}:{column}: {}", before.matches('\n').count() + 1, self.message)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Token<'n> {
    /// A keyword or a mark.
    Fixed(&'static str),
    Name(Name<'n>),
    Number,
    End,
}

pub struct Lexer<'n> {
    source: &'n str,
    names: &'n Interner,
    pub token: Token<'n>,
    /// Where `token` starts.
    pub at: usize,
    end: usize,
}

impl<'n> Lexer<'n> {
    pub fn new(source: &'n str, names: &'n Interner) -> Result<Lexer<'n>> {
        let mut lexer = Lexer { source, names, token: Token::End, at: 0, end: 0 };
        lexer.advance()?;
        Ok(lexer)
    }

    pub fn advance(&mut self) -> Result<()> {
        let mut rest = self.source[self.end..].trim_start();
        while rest.starts_with("//") {
            rest = rest.split_once('\n').map_or("", |(_, after)| after).trim_start();
        }
        self.at = self.source.len() - rest.len();
        let word = rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
        let fixed = KEYWORDS.into_iter().find(|&keyword| keyword == word);
        let fixed = fixed.or_else(|| MARKS.into_iter().find(|mark| rest.starts_with(mark)));
        let (token, len) = match (fixed, rest.chars().next()) {
            (Some(text), _) => (Token::Fixed(text), text.len()),
            (_, None) => (Token::End, 0),
            (_, Some('0'..='9')) if word.parse::<i64>().is_ok() => (Token::Number, word.len()),
            (_, Some('0'..='9')) => return fail(self.at, format!("`{word}` is not a number that fits in an int")),
            (_, Some(other)) if word.is_empty() => return fail(self.at, format!("unexpected character {other:?}")),
            _ => (Token::Name(self.names.intern(word)), word.len()),
        };
        (self.token, self.end) = (token, self.at + len);
        Ok(())
    }

    /// Passes the token if it is `text`.
    pub fn eat(&mut self, text: &'static str) -> Result<bool> {
        let found = self.token == Token::Fixed(text);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    pub fn expect(&mut self, text: &'static str) -> Result<()> {
        if self.eat(text)? { Ok(()) } else { self.expected(&format!("`{text}`")) }
    }

    pub fn name(&mut self) -> Result<Name<'n>> {
        let Token::Name(name) = self.token else { return self.expected("a name") };
        self.advance().map(|()| name)
    }

    pub fn expected<T>(&self, what: &str) -> Result<T> {
        match self.token {
            Token::End => fail(self.at, format!("expected {what}, found the end of the file")),
            _ => fail(self.at, format!("expected {what}, found `{}`", &self.source[self.at..self.end])),
        }
    }
}
