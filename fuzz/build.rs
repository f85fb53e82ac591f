//! Generates the orchestra's parser, and lowers the limits on expansion.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!(r#"cargo::rustc-check-cfg=cfg(only_level, values(none(), "avx2", "avx512"))"#);
    println!("cargo::rustc-env=MAHORI_FUZZING=1");
    lalrpop::Configuration::new()
        .set_in_dir("../grammar")
        .set_out_dir(std::env::var("OUT_DIR")?)
        .emit_rerun_directives(true)
        .process()
}
