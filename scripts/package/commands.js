/** @typedef {import("commander").Command} Command */

/**
 * The command and all those under it.
 * @param {Command} command
 * @returns {Command[]}
 */
export const commandsOf = (command) => [
  command,
  ...command
    .createHelp()
    .visibleCommands(command)
    .filter((each) => command.commands.includes(each))
    .flatMap(commandsOf),
];

/**
 * As it is typed: "riptp lab run".
 * @param {Command} command
 * @returns {string}
 */
export const pathOf = (command) => (command.parent ? `${pathOf(command.parent)} ${command.name()}` : command.name());
