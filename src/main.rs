use std::process::ExitCode;

fn main() -> ExitCode {
    blocksleuth::run()
}
