#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sidelink::fuzzing::text_and_curve(bytes));
