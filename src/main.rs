fn main() -> std::process::ExitCode {
    lightloop::main()
}
