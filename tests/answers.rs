//! Studies that answer a question: precision, searches, tuning and tables.
