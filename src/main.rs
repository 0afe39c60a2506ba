use std::process::ExitCode;

fn main() -> ExitCode {
    blocksleuth::run(std::env::args_os())
}
