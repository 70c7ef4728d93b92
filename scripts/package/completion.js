// Generates completion for bash, zsh and fish from the command definitions. Where it offers no word, the shell
// completes file names.
import { commandsOf, pathOf } from "./commands.js";

/** @typedef {import("commander").Command} Command */

/**
 * Returns the command's subcommands, and the choices of its first argument.
 * @param {Command} command
 */
const wordsOf = (command) => [
  ...commandsOf(command).flatMap((child) => (child.parent === command ? child.name() : [])),
  ...(command.registeredArguments[0]?.argChoices ?? []),
];

/** @param {Command} command */
const optionsOf = (command) => command.createHelp().visibleOptions(command);

/**
 * Returns shell code that reads `typed` (the words before the cursor) and `partial` (the word at the cursor), and sets
 * `offers` to the possible completions.
 * @param {Command[]} commands
 */
function completionCode(commands) {
  const paths = commands.slice(1).map((command) => `"${pathOf(command)}"`);
  const optionValueCases = commands.flatMap((command) =>
    optionsOf(command).flatMap(({ long, short, required, argChoices = [] }) => {
      const patterns = [long, short].flatMap((flag) => (flag ? `"${pathOf(command)}:${flag}:"*` : []));
      return required ? `${patterns.join("|")}) offers="${argChoices.join(" ")}" ;;` : [];
    }),
  );
  const commandCases = commands.flatMap((command) => [
    `"${pathOf(command)}:"*:-*) offers="${optionsOf(command)
      .flatMap(({ long }) => long ?? [])
      .join(" ")}" ;;`,
    ...(wordsOf(command).length > 0 ? [`"${pathOf(command)}:"*) offers="${wordsOf(command).join(" ")}" ;;`] : []),
  ]);
  return `  local at=riptp word last= offers=
  for word in "\${typed[@]}"; do
    case "$at $word" in ${paths.join("|")}) at="$at $word" ;; esac
    last=$word
  done
  case "$at:$last:$partial" in
${[...optionValueCases, ...commandCases].map((line) => `    ${line}`).join("\n")}
  esac`;
}

/** @param {Command[]} commands */
function fish(commands) {
  const quoted = (/** @type {string} */ text) => `'${text.replace(/['\\]/g, "\\$&")}'`;
  const lines = commands.flatMap((command) => {
    const start = `complete -c riptp -n ${quoted(`__riptp_at "${pathOf(command)}"`)}`;
    const described = new Map(command.commands.map((child) => [child.name(), ` -d ${quoted(child.description())}`]));
    return [
      ...wordsOf(command).map((word) => `${start} -f -a ${word}${described.get(word) ?? ""}`),
      ...optionsOf(command).map(({ long = "", required, argChoices, description }) => {
        const value = argChoices ? ` -x -a ${quoted(argChoices.join(" "))}` : required ? " -r" : "";
        return `${start} -l ${long.slice(2)}${value} -d ${quoted(description)}`;
      }),
    ];
  });
  return `function __riptp_at
    set -l at riptp
    for word in (commandline -opc)[2..]
        contains -- "$at $word" ${commands.map((command) => `"${pathOf(command)}"`).join(" ")}; and set at "$at $word"
    end
    test "$at" = $argv[1]
end
${lines.join("\n")}
`;
}

/**
 * Returns the completion scripts, by their paths under share/.
 * @param {Command} program
 */
export function completions(program) {
  const commands = commandsOf(program);
  return {
    "bash-completion/completions/riptp": `_riptp() {
  local typed=("\${COMP_WORDS[@]:1:COMP_CWORD-1}") partial=\${COMP_WORDS[COMP_CWORD]}
${completionCode(commands)}
  mapfile -t COMPREPLY < <(compgen -W "$offers" -- "$partial")
}
complete -o default -F _riptp riptp
`,
    "zsh/vendor-completions/_riptp": `#compdef riptp
  local -a typed=("\${(@)words[2,CURRENT-1]}")
  local partial=$PREFIX
${completionCode(commands)}
  compadd -- \${=offers} || _files
`,
    "fish/vendor_completions.d/riptp.fish": fish(commands),
  };
}
