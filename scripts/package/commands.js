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
