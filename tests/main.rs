//! All integration tests, by topic. They are one program, so that it is built and linked once.

mod allocator_flows;
mod answers;
mod bad_input;
mod cases;
mod commands;
mod common;
mod explain;
mod export;
mod external;
mod figures;
mod inputs;
mod layers;
mod levers;
mod manual;
mod page;
mod report;
mod same_knowledge;
mod scheduling;
mod shared_allocators;
mod shared_traces;
mod signals_and_slurm;
mod standards;
mod store;
mod study;
mod tools;
mod validation;
