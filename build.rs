//! Generates the parsers in `grammar/`, and picks the vector instructions of a debug build.

use std::env;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!(r#"cargo::rustc-check-cfg=cfg(only_level, values(none(), "avx2", "avx512"))"#);
    if let Some(level) = best_level().filter(|_| is_native_debug_build()) {
        println!("cargo::rustc-cfg=only_level\ncargo::rustc-cfg=only_level=\"{level}\"");
    }
    lalrpop::Configuration::new()
        .set_in_dir("grammar")
        .set_out_dir(env::var("OUT_DIR")?)
        .emit_rerun_directives(true)
        .process()
}

fn is_native_debug_build() -> bool {
    env::var("PROFILE").is_ok_and(|profile| profile == "debug") && env::var("HOST") == env::var("TARGET")
}

/// The features named are the newest of those that `fearless_simd` wants for each level.
fn best_level() -> Option<&'static str> {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::is_x86_feature_detected as has;
        if has!("avx512vbmi2") && has!("avx512bitalg") && has!("vaes") && has!("gfni") && has!("sha") {
            return Some("avx512");
        }
        if has!("avx2") && has!("fma") && has!("bmi2") {
            return Some("avx2");
        }
    }
    None
}
