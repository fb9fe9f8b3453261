#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| lora_access_fuzz::resolve(input));
