//! Values that are costly to make, shared among all who ask with an equal key.

use std::sync::Arc;

use crate::Result;

/// The values are in a list, since keys hold floats and so can be neither hashed nor sorted. That
/// suits a few thousand entries.
pub(crate) struct Memo<K, V>(Vec<(K, Arc<V>)>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K: PartialEq, V> Memo<K, V> {
    pub fn get_or_make(&mut self, key: K, make: impl FnOnce() -> Result<V>) -> Result<Arc<V>> {
        if let Some((_, value)) = self.0.iter().rfind(|(known, _)| *known == key) {
            return Ok(Arc::clone(value));
        }
        let value = Arc::new(make()?);
        self.0.push((key, Arc::clone(&value)));
        Ok(value)
    }

    /// The place of a value that was made here, which can stand for it in another key.
    pub fn number_of(&self, value: &Arc<V>) -> Option<usize> {
        self.0.iter().position(|(_, known)| Arc::ptr_eq(known, value))
    }
}
