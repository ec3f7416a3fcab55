//! The examples at the end of each `--help`.

use clap::Command;

/// The subcommand, what the example does, and its arguments.
const EXAMPLES: &[(&str, &str, &str)] = &[
    ("run", "Watch a topic of access logs", "--profile web -b localhost:9092 --input-topic access-log --group cad-web"),
    (
        "run",
        "Watch trades, in bars of a minute",
        "--profile market --bar 1m -b localhost:9092 --input-topic trades --group cad-market",
    ),
    ("demo", "Serve the dashboard on a free port", "--http 127.0.0.1:0"),
    ("alerts", "Read the alerts as they come", "-b localhost:9092"),
    (
        "alerts",
        "Keep a list of addresses for nginx to include",
        "-b localhost:9092 --block-list /etc/nginx/cad.conf --block-format nginx",
    ),
    (
        "alerts",
        "Keep a map with which nginx marks a swarm's requests",
        "-b localhost:9092 --rules /etc/nginx/cad-rules.conf --rules-format nginx",
    ),
    ("guard", "See what would be stopped, and stop nothing", "-b localhost:9092"),
    (
        "guard",
        "Stop it, for the proxies of a cluster",
        "-b kafka:9092 --mode block --listen 0.0.0.0:9466 --trusted-proxy 10.0.0.0/8",
    ),
    ("notify", "Tell an Alertmanager", "-b localhost:9092 --group cad-notify --alertmanager http://localhost:9093"),
    ("why", "Answer a customer who cannot get in", "192.0.2.7 -b localhost:9092"),
    ("dismiss", "Silence a false alarm for a month", "5f0c9a1e7b3d2c48 -b localhost:9092 --group cad-web --for 30d"),
    ("dismiss", "Take that back", "5f0c9a1e7b3d2c48 -b localhost:9092 --group cad-web --undo"),
    (
        "scan",
        "Look for botnets in a log, and write a page to look at",
        "--profile web access.log.gz --report report.html",
    ),
    ("scan", "Print the alert records for a table of daily prices", "--profile market prices.csv --output jsonl"),
    ("eval", "See how well groups planted in your own log are found", "--profile web access.log.gz"),
    ("replay", "Send a log to the service's input", "access.log.gz -b localhost:9092 --topic access-log"),
    ("check", "See how a log is understood", "--profile web access.log"),
    ("check", "Check a cluster before the first start", "--profile web -b localhost:9092 --input-topic access-log"),
    ("completions", "Print the script for bash", "bash"),
];

pub fn with_examples(command: Command) -> Command {
    let start = "Start with `cad demo`, or with `cad scan --profile web access.log --report report.html`.";
    command.after_help(start).mut_subcommands(|subcommand| {
        let examples = EXAMPLES.iter().filter(|example| example.0 == subcommand.get_name());
        let examples: Vec<_> =
            examples.map(|(name, purpose, arguments)| format!("  # {purpose}\n  cad {name} {arguments}")).collect();
        let heading = subcommand.get_styles().get_header();
        let text = format!("{heading}Examples:{heading:#}\n{}", examples.join("\n\n"));
        subcommand.after_help(text)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_has_examples_that_parse() {
        let command = crate::cli::command();
        for name in command.get_subcommands().map(Command::get_name) {
            let examples: Vec<_> = EXAMPLES.iter().filter(|example| example.0 == name).collect();
            assert!(!examples.is_empty(), "cad {name} has no example");
            for (_, _, arguments) in examples {
                let parsed =
                    command.clone().try_get_matches_from(["cad", name].into_iter().chain(arguments.split(' ')));
                assert_eq!(parsed.err().map(|error| error.to_string()), None, "cad {name} {arguments}");
            }
        }
    }
}
