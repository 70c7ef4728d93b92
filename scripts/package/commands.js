/** @typedef {import("commander").Command} Command */

/**
 * Returns the command and all its visible subcommands, recursively.
 * @param {Command} command
 * @returns {Command[]}
 */
export const commandsOf = (command) => [
  command,
  ...command
    .createHelp()
    .visibleCommands(command)
    .filter((subcommand) => command.commands.includes(subcommand))
    .flatMap(commandsOf),
];

/**
 * Returns the command as a user types it, such as "riptp lab run".
 * @param {Command} command
 * @returns {string}
 */
export const pathOf = (command) => (command.parent ? `${pathOf(command.parent)} ${command.name()}` : command.name());

/**
 * Returns the command's description as a sentence.
 * @param {Command} command
 */
export const descriptionOf = (command) => `${command.description().replace(/^./, (letter) => letter.toUpperCase())}.`;

/**
 * Returns each argument and option of the command, with its meaning.
 * @param {Command} command
 */
export function termsOf(command) {
  const help = command.createHelp();
  return [
    ...help
      .visibleArguments(command)
      .map((argument) => [help.argumentTerm(argument), help.argumentDescription(argument)]),
    ...command.options
      .filter(({ hidden }) => !hidden)
      .map((option) => [help.optionTerm(option), help.optionDescription(option)]),
  ];
}

/**
 * Returns the examples and lists that `--help` prints after the options.
 * @param {Command} command
 */
export function extraHelpOf(command) {
  let text = "";
  command.configureOutput({ writeOut: (part) => (text += part) }).outputHelp();
  text = text.slice(command.helpInformation().length);
  return text.trim();
}
