import { basename, join } from "node:path";
import { type Family, IPV4 } from "../../../wire/family.js";
import type { RouterPlan } from "../../file/router-plan.js";
import { isPassive, type LabNode, type Port } from "../../file/topology.js";
import { askSocket, type Program, pidFile, type SpeakerKind, seconds } from "./kind.js";

/** FRR has a daemon for each family. `own` are the lines and sections that the other does not know. */
const DAEMONS = {
  ipv4: { name: "ripd", show: "show ip rip", own: /^(router rip\b|key chain )|^\s*(no )?ip rip / },
  ipv6: { name: "ripngd", show: "show ipv6 ripng", own: /^router ripng\b|^\s*(no )?ipv6 ripng / },
};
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
    // FRR takes no timer below five seconds.
    ` timers basic ${[update, timeout, garbage].map((time) => Math.max(5, seconds(time))).join(" ")}`,
    " redistribute connected",
    ...ports.filter((port) => !isPassive(port)).map((port) => ` network ${port.interface}`),
    // An offset stands in the place of the usual cost of 1.
    ...ports
      .filter(({ subnet }) => subnet.cost > 1)
      .map((port) => ` offset-list all in ${port.subnet.cost} ${port.interface}`),
  ];
}

/** With `!` for each line that is the other daemon's, so that the lines keep their numbers. */
function without(config: string, others: readonly RegExp[]): string {
  let isInOthers = false;
  const lines = config.split("\n").map((line) => {
    const isOthers = others.some((own) => own.test(line));
    if (/^[^\s!]/.test(line) && !/^exit\b/.test(line)) isInOthers = isOthers;
    return isOthers || isInOthers ? "!" : line;
  });
  return lines.join("\n");
}

export function frrFor(families: readonly Family[]): SpeakerKind {
  const daemons = families.map(({ name }) => DAEMONS[name]);
  const othersOf = (name: string) => daemons.flatMap((each) => (each.name === name ? [] : each.own));
  return {
    needs: { tool: daemons.at(-1)?.name ?? "ripd", package: "frr" },
    config: (node, { timers }) => [...families.flatMap((family) => sectionOf(node, timers, family)), ""].join("\n"),
    files: (config) => ({
      ...Object.fromEntries(daemons.map(({ name }) => [`${name}.conf`, without(config, othersOf(name))])),
      "vtysh.conf": "",
    }),
    edited: daemons.map(({ name }) => `${name}.conf`),
    // A whole frr.conf also has lines for daemons that do not run here. vtysh knows them all.
    async refusals(log, check, home, program) {
      const found = [...log.matchAll(/\] ([^[\]\n]* on config line (\d+):.*)/g)];
      if (found.length === 0) return [];
      const { status, stdout, stderr } = await check([
        "vtysh",
        "--config_dir",
        home,
        "-C",
        "-f",
        join(home, `${program}.conf`),
      ]);
      const isOthers = (words: string, line: string) =>
        words.startsWith("No such command") && status !== 127 && !`${stdout}${stderr}`.includes(`line ${line}:`);
      return found.flatMap(([, words = "", line = ""]) => (isOthers(words, line) ? [] : words));
    },
    programs(home) {
      const program = (name: string, config: string, socket: string): Program => {
        const paths = ["-f", config, "-i", pidFile(basename(home), `${name}-lock`), "-z", join(home, "zebra.api")];
        const argv = [name, "-u", "root", "-g", "root", "-P", "0", "--log", "stdout", ...paths, "--vty_socket", home];
        return { name, argv, socket: join(home, socket) };
      };
      const speaking = daemons.map(({ name }) => program(name, join(home, `${name}.conf`), `${name}.vty`));
      return [program("zebra", "/dev/null", "zebra.api"), ...speaking];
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
