//! `millrace replay -` without the rest of the node, for quick builds while working on the engine.

fn main() -> Result<(), millrace_replay::Error> {
    millrace_replay::run(std::io::stdin().lock(), std::io::stdout().lock())
}
