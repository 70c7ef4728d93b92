/** How each kind of router is configured, started and asked. */
import { connect } from "node:net";
import { basename, join } from "node:path";
import { stringify } from "yaml";
import { ask } from "../../daemon/control/client.js";
import { quote } from "../../settings/user-error.js";
import { formatAddress } from "../../wire/address.js";
import { KEY_FILES, keyFilesOf } from "../file/keys.js";
import type { RouterPlan } from "../file/router-plan.js";
import { isPassive, type LabNode, type Port } from "../file/topology.js";

export interface Program {
  readonly name: string;
  readonly argv: readonly string[];
  /** Exists once the program is ready. */
  readonly socket: string;
}

export interface SpeakerKind {
  /** What must be installed, and the Debian package that has it. */
  readonly needs?: { readonly tool: string; readonly package: string };
  readonly configName: string;
  config(node: LabNode, plan: RouterPlan): string;
  /** In the order in which they start. `home` is the router's own folder. */
  programs(home: string, riptp: readonly string[]): Program[];
  /** The command with which a person asks it. */
  client?(home: string): readonly string[];
  /** Of every prefix that it can reach. */
  metrics(home: string): Promise<Map<string, number>>;
}

const seconds = (time: number): number => Math.max(1, Math.round(time / 1000));
export const controlSocket = (home: string): string => join(home, "riptp.sock");

/** Inside the lab alone, since outside it the number in it is that of another process. */
export const pidFile = (node: string, program: string): string => `/run/lab.${node}.${program}.pid`;

/** Sends a command to a daemon's socket, and reads until the answer matches `end`. */
function askSocket(path: string, command: string, end: RegExp): Promise<string> {
  return new Promise((resolve, reject) => {
    let answer = "";
    const socket = connect({ path }).setTimeout(5000, () => socket.destroy(new Error("no answer")));
    socket.on("error", reject).on("close", () => resolve(answer));
    socket.on("data", (data) => {
      answer += data;
      if (end.test(answer)) socket.destroy();
    });
    socket.write(command);
  });
}

const riptp: SpeakerKind = {
  configName: "riptp.yaml",
  config: (_, { settings, keys }) =>
    stringify({ ...settings, peers: keys && KEY_FILES, "control-socket": "riptp.sock", "state-dir": "state" }),
  programs: (home, command) => [
    {
      name: "riptp",
      argv: [...command, "run", "--config", join(home, "riptp.yaml"), "--allow-misbehavior"],
      socket: controlSocket(home),
    },
  ],
  metrics: async (home) =>
    new Map((await ask(controlSocket(home), "routes")).map(({ prefix, metric }) => [prefix, metric])),
};

const monitorOn = (port: Port | undefined): SpeakerKind => ({
  ...riptp,
  programs(home, command) {
    const socket = controlSocket(home);
    return [
      {
        name: "riptp",
        argv: [...command, "monitor", port?.interface ?? "", "--config", join(home, "riptp.yaml"), "--socket", socket],
        socket,
      },
    ];
  },
});

function birdInterface(
  { interface: name, subnet: { cost, auth, bfd } }: Port,
  { update, timeout, garbage }: RouterPlan["timers"],
): string {
  const options = [
    `metric ${cost}`,
    `update time ${seconds(update)}`,
    `timeout time ${seconds(timeout)}`,
    `garbage time ${seconds(garbage)}`,
    ...(bfd ? ["bfd yes"] : []),
  ];
  if (auth?.type === "text") options.push("authentication plaintext", `password "${auth.secret}"`);
  else if (auth) {
    const algorithm = auth.type === "md5" ? "keyed md5" : auth.type.replace("-", " ");
    options.push("authentication cryptographic", `password "${auth.secret}" { id 1; algorithm ${algorithm}; }`);
  }
  return `  interface "${name}" { ${options.join("; ")}; };`;
}

/** As riptp's `bfd: true`. */
const BIRD_BFD = 'protocol bfd { interface "*" { interval 100 ms; multiplier 3; }; }';

const bird: SpeakerKind = {
  needs: { tool: "bird", package: "bird2" },
  configName: "bird.conf",
  config: (node, { timers }) =>
    [
      `router id ${formatAddress(node.loopback ?? 1)};`,
      "log stderr all;",
      "protocol device { }",
      "protocol direct { ipv4; check link on; }",
      "protocol kernel { ipv4 { export where source = RTS_RIP; }; merge paths on; }",
      ...(node.ports.some(({ subnet }) => subnet.bfd) ? [BIRD_BFD] : []),
      "protocol rip {",
      "  ipv4 { import all; export all; };",
      ...node.ports.filter((port) => !isPassive(port)).map((port) => birdInterface(port, timers)),
      "}\n",
    ].join("\n"),
  programs: (home) => [
    {
      name: "bird",
      argv: ["bird", "-f", "-c", join(home, "bird.conf"), "-s", join(home, "bird.sock")],
      socket: join(home, "bird.sock"),
    },
  ],
  client: (home) => ["birdc", "-s", join(home, "bird.sock")],
  async metrics(home) {
    const answer = await askSocket(join(home, "bird.sock"), "show route primary\n", /^(0000|[89]\d\d\d) /m);
    const routes = answer.matchAll(/((?:\d+\.){3}\d+\/\d+) .*\* \(\d+(?:\/(\d+))?\)/g);
    return new Map([...routes].map(([, prefix = "", metric = "1"]) => [prefix, Number(metric)]));
  },
};

function frrInterface({ interface: name, subnet: { auth } }: Port): string[] {
  if (!auth) return [];
  if (auth.type === "text")
    return [`interface ${name}`, " ip rip authentication mode text", ` ip rip authentication string ${auth.secret}`];
  return [
    ...[`key chain ${name}`, " key 1", `  key-string ${auth.secret}`],
    ...[`interface ${name}`, " ip rip authentication mode md5", ` ip rip authentication key-chain ${name}`],
  ];
}

const frr: SpeakerKind = {
  needs: { tool: "ripd", package: "frr" },
  configName: "ripd.conf",
  config: ({ ports }, { timers: { update, timeout, garbage } }) =>
    [
      "log stdout",
      "access-list all permit any",
      ...ports.flatMap(frrInterface),
      "router rip",
      " version 2",
      // FRR takes no timer below five seconds.
      ` timers basic ${[update, timeout, garbage].map((time) => Math.max(5, seconds(time))).join(" ")}`,
      " redistribute connected",
      ...ports.filter((port) => !isPassive(port)).map((port) => ` network ${port.interface}`),
      // An offset stands in the place of the usual cost of 1.
      ...ports
        .filter(({ subnet }) => subnet.cost > 1)
        .map((port) => ` offset-list all in ${port.subnet.cost} ${port.interface}`),
      "",
    ].join("\n"),
  programs(home) {
    const program = (name: string, config: string, socket: string): Program => {
      const paths = [
        "-f",
        config,
        "-i",
        pidFile(basename(home), `${name}-lock`),
        "-z",
        join(home, "zebra.api"),
        "--vty_socket",
        home,
      ];
      return { name, argv: [name, "-u", "root", "-g", "root", "-P", "0", ...paths], socket: join(home, socket) };
    };
    return [program("zebra", "/dev/null", "zebra.api"), program("ripd", join(home, "ripd.conf"), "ripd.vty")];
  },
  client: (home) => ["vtysh", "--vty_socket", home, "--config_dir", home],
  async metrics(home) {
    const answer = await askSocket(join(home, "ripd.vty"), "show ip rip\0", /\0\0\0/);
    const routes = answer.matchAll(/^\S+ +([\d.]+\/\d+) +\S+ +(\d+) /gm);
    return new Map(
      [...routes].flatMap(([, prefix = "", metric]) => (metric === "16" ? [] : [[prefix, Number(metric)]])),
    );
  },
};

export function speakerOf(router: LabNode): SpeakerKind {
  if (router.type === "monitor") return monitorOn(router.ports[0]);
  return router.type === "bird" ? bird : router.type === "frr" ? frr : riptp;
}

/** What the router's folder must hold. */
export function filesOf(router: LabNode, plan: RouterPlan): Record<string, string> {
  const { configName, config } = speakerOf(router);
  return {
    [configName]: plan.config ?? config(router, plan),
    ...(plan.keys && keyFilesOf(plan.keys)),
    ...(router.type === "frr" && { "vtysh.conf": "" }),
  };
}

/** A script to stand first in the PATH, under the client's own name, so that it reaches this router. */
export function clientOf(router: LabNode, home: string): { name: string; script: string } | undefined {
  const argv = speakerOf(router).client?.(home);
  return argv?.[0]
    ? { name: argv[0], script: `#!/bin/sh\nPATH=\${PATH#*:} exec ${argv.map(quote).join(" ")} "$@"\n` }
    : undefined;
}
