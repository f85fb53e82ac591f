fn main() -> std::process::ExitCode {
    mahori::main()
}
