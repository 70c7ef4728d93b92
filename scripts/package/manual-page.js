// Generates the manual page riptp(8) from the commands' own help.
import { commandsOf, descriptionOf, extraHelpOf, pathOf, termsOf } from "./commands.js";

/** @typedef {import("commander").Command} Command */

const CLOSING_SECTIONS = `.SH SIGNALS
.TP
.B SIGHUP
Reload the settings. \\fBriptp reload\\fR does the same, and waits for the outcome.
.TP
.B SIGTERM, SIGINT
Withdraw the routes, and stop.
.TP
.B SIGQUIT
Stop, and leave the routes in the kernel for the next start.
.SH EXIT STATUS
0 for success, 1 if a check found something, and 2 for wrong usage or unreadable input.
75 if the daemon could not start for a reason that may pass, such as a busy port.
.SH FILES
.TP
.I /etc/riptp/riptp.yaml
The settings of the service.
.TP
.I /run/riptp/riptp.sock
The control socket. A daemon in another network namespace has its own socket in the same directory.
.TP
.I /var/lib/riptp
The state that is kept across restarts. Each named network namespace has a directory in it.
.TP
.I /usr/share/doc/riptp
The whole manual.
.SH SEE ALSO
.BR ip-route (8),
RFC 2453
`;

/** @param {string} text */
const escaped = (text) =>
  text
    .replaceAll("\\", "\\e")
    .replaceAll("-", "\\-")
    .replace(/^[.']/gm, "\\&$&")
    .replace(/[^\n -~]/gu, (letter) => `\\[u${letter.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")}]`);

/** @param {Command} command */
function sectionOf(command) {
  const remarks = extraHelpOf(command);
  return [
    `.SS "${escaped(`${pathOf(command)} ${command.usage()}`)}"`,
    escaped(descriptionOf(command)),
    ...termsOf(command).flatMap(([term = "", meaning = ""]) => [
      ".TP",
      `\\fB${escaped(term)}\\fR`,
      escaped(meaning) || "\\&",
    ]),
    ...(remarks ? [".PP", ".nf", escaped(remarks), ".fi"] : []),
  ];
}

/** @param {Command} program */
export function manualPage(program) {
  return [
    `.TH RIPTP 8 "" "riptp ${program.version()}" "System Manager's Manual"`,
    ".ad l",
    ".SH NAME",
    `riptp \\- ${escaped(program.description().replace(/^A/, "a").replace(/\.$/, ""))}`,
    ".SH SYNOPSIS",
    "\\fBriptp\\fR \\fIcommand\\fR [\\fIoptions\\fR]",
    ".SH DESCRIPTION",
    "riptp exchanges RIP routes with routers from any vendor. It measures the distances that they announce, and refuses the false ones.",
    ".SH COMMANDS",
    ...commandsOf(program).slice(1).flatMap(sectionOf),
    CLOSING_SECTIONS,
  ].join("\n");
}
