//! Holds the command's arguments against their committed listing, since scripts depend on each line of it.

use clap::{Arg, CommandFactory};

fn describe(argument: &Arg) -> String {
    let longs = argument.get_long().into_iter().chain(argument.get_all_aliases().unwrap_or_default());
    let mut words: Vec<_> = longs.map(|long| format!("--{long}")).collect();
    words.extend(argument.get_short().map(|short| format!("-{short}")));
    if argument.get_action().takes_values() {
        let choices: Vec<_> = argument.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect();
        words.push(if choices.is_empty() { "VALUE".to_owned() } else { choices.join("|") });
        words.extend(argument.get_default_values().iter().map(|value| format!("(default {})", value.display())));
    }
    words.extend(argument.is_required_set().then(|| "(required)".to_owned()));
    words.join(" ")
}

#[test]
fn the_arguments_are_those_listed() {
    let (root, mut listing) = (crate::Cli::command(), String::new());
    for command in [&root].into_iter().chain(root.get_subcommands()) {
        for argument in command.get_arguments().filter(|argument| !argument.is_hide_set()) {
            listing += &format!("{}: {}\n", command.get_name(), describe(argument));
        }
    }
    assert!(listing == include_str!("../tests/arguments.txt"), "tests/arguments.txt should be:\n{listing}");
}
