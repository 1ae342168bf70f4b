//! `sidelink explain`, and the columns of the logs that tell the same story.
