//! The keys of an `[[application]]` that only a user's own kind knows.

use std::cell::RefCell;

use toml::{Table, Value};

use crate::base::error::suggest;
use crate::{Error, Result};

/// An application's own keys. A key that the config sets and the code never asks for is an error.
pub struct Keys<'a> {
    /// The table's name in messages, such as `application[0]`.
    table: &'a str,
    values: &'a Table,
    asked: RefCell<Vec<String>>,
}

impl<'a> Keys<'a> {
    pub(super) fn new(table: &'a str, values: &'a Table) -> Self {
        Self { table, values, asked: RefCell::default() }
    }

    /// The number at this key, if the config sets it.
    ///
    /// # Errors
    /// If the key holds another type of value. `text` and `flag` fail likewise.
    pub fn number(&self, key: &str) -> Result<Option<f64>> {
        let number = |it: &Value| it.as_float().or(it.as_integer().map(|whole| whole as f64));
        self.read(key, "a number", |it| number(it).filter(|it| it.is_finite()))
    }

    /// The text at this key.
    pub fn text(&self, key: &str) -> Result<Option<&'a str>> {
        self.read(key, "text", Value::as_str)
    }

    /// The `true` or `false` at this key.
    pub fn flag(&self, key: &str) -> Result<Option<bool>> {
        self.read(key, "true or false", Value::as_bool)
    }

    /// An error that names the key's file and line. `cause` reads on from the key, as in `is too big`.
    pub fn fault(&self, key: &str, cause: &str) -> Error {
        Error::setting(format!("{}.{key}", self.table), cause)
    }

    fn read<T>(
        &self,
        key: &str,
        kind: &str,
        get: impl Fn(&'a Value) -> Option<T>,
    ) -> Result<Option<T>> {
        self.asked.borrow_mut().push(key.into());
        let wrong = |value| {
            self.fault(key, &format!("= {value} is not {kind}")).help(format!("give {kind}"))
        };
        self.values.get(key).map(|value| get(value).ok_or_else(|| wrong(value))).transpose()
    }

    pub(super) fn check_all_were_read(&self) -> Result<()> {
        let asked = self.asked.borrow();
        match self.values.keys().find(|key| !asked.contains(key)) {
            Some(key) => {
                Err(self.fault(key, "is not a key of this kind").help(match asked.is_empty() {
                    true => "it has only those of a flow".into(),
                    false => suggest(key, asked.iter().map(String::as_str)),
                }))
            }
            None => Ok(()),
        }
    }
}
