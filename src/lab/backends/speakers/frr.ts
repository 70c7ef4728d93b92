/** Configures, starts and queries FRR in a lab. */
import { basename, join } from "node:path";
import { type Family, IPV4 } from "../../../wire/family.js";
import type { RouterPlan } from "../../file/router-plan.js";
import { isPassive, type LabNode, type Port } from "../../file/topology.js";
import { askSocket, type Program, pidFile, type SpeakerKind, wholeSeconds } from "./kind.js";

/** FRR has one daemon per family. `syntax` matches the lines and sections that only this daemon understands. */
const DAEMONS = {
  ipv4: { name: "ripd", show: "show ip rip", syntax: /^(router rip\b|key chain )|^\s*(no )?ip rip / },
  ipv6: { name: "ripngd", show: "show ipv6 ripng", syntax: /^router ripng\b|^\s*(no )?ipv6 ripng / },
};
/** Lines about logging and about logging in. They name files of another host, and the lab provides both itself. */
const HOST_LINE =
  /^(?=[ \t]*(?:no )?(?:log|password|enable password|service password-encryption|banner|username|exec-timeout|(?:ipv6 )?access-class|login|smux|agentx)(?:\s|$))/gm;
/** RIPng's table has two lines for a route. */
const ROUTE = /^\S+ +([\da-f.:]+\/\d+) (?: *\r?\n +\S+)? *\S+ +(\d+) /gm;

function frrInterface({ interface: name, subnet: { auth } }: Port): string[] {
  if (!auth) return [];
  if (auth.type === "text")
    return [`interface ${name}`, " ip rip authentication mode text", ` ip rip authentication string ${auth.secret}`];
  return [
    ...[`key chain ${name}`, " key 1", `  key-string ${auth.secret}`],
    ...[`interface ${name}`, " ip rip authentication mode md5", ` ip rip authentication key-chain ${name}`],
  ];
}

function sectionOf({ ports }: LabNode, { update, timeout, garbage }: RouterPlan["timers"], family: Family): string[] {
  const first =
    family === IPV4
      ? ["access-list all permit any", ...ports.flatMap(frrInterface), "router rip", " version 2"]
      : ["ipv6 access-list all permit any", "router ripng"];
  return [
    ...first,
    // FRR rejects timers below five seconds.
    ` timers basic ${[update, timeout, garbage].map((time) => Math.max(5, wholeSeconds(time))).join(" ")}`,
    " redistribute connected",
    ...ports.filter((port) => !isPassive(port)).map((port) => ` network ${port.interface}`),
    // An offset replaces the default cost of 1, and is not added to it.
    ...ports
      .filter(({ subnet }) => subnet.cost > 1)
      .map((port) => ` offset-list all in ${port.subnet.cost} ${port.interface}`),
  ];
}

/** Replaces each line that belongs to the other daemon with `!`, so that the remaining lines keep their numbers. */
function blankOutSyntax(config: string, otherSyntaxes: readonly RegExp[]): string {
  let isInOtherSection = false;
  const lines = config.split("\n").map((line) => {
    const isOtherLine = otherSyntaxes.some((syntax) => syntax.test(line));
    if (/^[^\s!]/.test(line) && !/^exit\b/.test(line)) isInOtherSection = isOtherLine;
    return isOtherLine || isInOtherSection ? "!" : line;
  });
  return lines.join("\n");
}

const withoutHostLines = (config: string): string => config.replace(HOST_LINE, "! ");

export function frrFor(families: readonly Family[]): SpeakerKind {
  const daemons = families.map(({ name }) => DAEMONS[name]);
  const otherSyntaxesFor = (name: string) => daemons.flatMap((daemon) => (daemon.name === name ? [] : daemon.syntax));
  return {
    needs: { tool: daemons.at(-1)?.name ?? "ripd", package: "frr" },
    config: (node, { timers }) => [...families.flatMap((family) => sectionOf(node, timers, family)), ""].join("\n"),
    files: (config) => ({
      ...Object.fromEntries(
        daemons.map(({ name }) => [`${name}.conf`, blankOutSyntax(withoutHostLines(config), otherSyntaxesFor(name))]),
      ),
      "vtysh.conf": "",
    }),
    editableFiles: daemons.map(({ name }) => `${name}.conf`),
    adaptEditedFile: withoutHostLines,
    // A complete frr.conf also has lines for daemons that do not run here. vtysh knows those, and so tells them from
    // errors.
    async configErrors(log, check, home, program) {
      // A `debug` line of another release of FRR changes no route, so its error is ignored.
      const found = [...log.matchAll(/\] ([^[\]\n]* on config line (\d+):(?! *(?:no )?debug ).*)/g)];
      if (found.length === 0) return [];
      const { status, stdout, stderr } = await check([
        "vtysh",
        "--config_dir",
        home,
        "-C",
        "-f",
        join(home, `${program}.conf`),
      ]);
      const isForAnotherDaemon = (message: string, line: string) =>
        message.startsWith("No such command") && status !== 127 && !`${stdout}${stderr}`.includes(`line ${line}:`);
      return found.flatMap(([, message = "", line = ""]) => (isForAnotherDaemon(message, line) ? [] : message));
    },
    programs(home) {
      const program = (name: string, config: string, socket: string): Program => {
        const paths = ["-f", config, "-i", pidFile(basename(home), `${name}-lock`), "-z", join(home, "zebra.api")];
        const argv = [name, "-u", "root", "-g", "root", "-P", "0", "--log", "stdout", ...paths, "--vty_socket", home];
        return { name, argv, socket: join(home, socket) };
      };
      const ripDaemons = daemons.map(({ name }) => program(name, join(home, `${name}.conf`), `${name}.vty`));
      return [program("zebra", "/dev/null", "zebra.api"), ...ripDaemons];
    },
    client: (home) => ["vtysh", "--vty_socket", home, "--config_dir", home],
    async metrics(home) {
      const asked = daemons.map(({ name, show }) => askSocket(join(home, `${name}.vty`), `${show}\0`, /\0\0\0/));
      const routes = (await Promise.all(asked)).join("\n").matchAll(ROUTE);
      return new Map(
        [...routes].flatMap(([, prefix = "", metric]) => (metric === "16" ? [] : [[prefix, Number(metric)]])),
      );
    },
  };
}
