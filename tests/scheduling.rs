//! The network schedules as a real one would, whatever features are combined.
