/** Configures, starts and queries BIRD in a lab. */
import { join } from "node:path";
import { UserError } from "../../../settings/user-error.js";
import { formatAddress } from "../../../wire/address.js";
import { type Family, IPV4 } from "../../../wire/family.js";
import type { RouterPlan } from "../../file/router-plan.js";
import { isPassive, type LabNode, type Port } from "../../file/topology.js";
import { askSocket, type SpeakerKind, wholeSeconds } from "./kind.js";

function birdInterface(
  { interface: name, subnet: { cost, auth: key, bfd } }: Port,
  { update, timeout, garbage }: RouterPlan["timers"],
  family: Family,
): string {
  const options = [
    `metric ${cost}`,
    `update time ${wholeSeconds(update)}`,
    `timeout time ${wholeSeconds(timeout)}`,
    `garbage time ${wholeSeconds(garbage)}`,
    ...(bfd ? ["bfd yes"] : []),
  ];
  const auth = family === IPV4 ? key : undefined;
  if (auth?.type === "text") options.push("authentication plaintext", `password "${auth.secret}"`);
  else if (auth) {
    const algorithm = auth.type === "md5" ? "keyed md5" : auth.type.replace("-", " ");
    options.push("authentication cryptographic", `password "${auth.secret}" { id 1; algorithm ${algorithm}; }`);
  }
  return `  interface "${name}" { ${options.join("; ")}; };`;
}

/** These BFD timers match those of riptp's `bfd: true`. */
const BIRD_BFD = 'protocol bfd { interface "*" { interval 100 ms; multiplier 3; }; }';

/** Returns the router's first loopback address, or its last 32 bits if that is an IPv6 address. */
function routerIdOf({ loopbacks: [loopback = 1] }: LabNode): string {
  return formatAddress(
    typeof loopback === "number" ? loopback : loopback.charCodeAt(6) * 0x10000 + loopback.charCodeAt(7),
  );
}

export const bird: SpeakerKind = {
  needs: { tool: "bird", package: "bird2" },
  files: (config) => ({ "bird.conf": config }),
  editableFiles: ["bird.conf"],
  async reload(home) {
    const answer = await askSocket(join(home, "bird.sock"), "configure\n", /^(000[3-5]|[89]\d\d\d) .*\n/m);
    const [, refusal] = /^[89]\d\d\d (.*)/m.exec(answer) ?? [];
    if (refusal) throw new UserError(refusal);
  },
  config: (node, { timers }) =>
    [
      `router id ${routerIdOf(node)};`,
      "log stderr all;",
      "protocol device { }",
      ...(node.ports.some(({ subnet }) => subnet.bfd) ? [BIRD_BFD] : []),
      ...node.families.flatMap((family) => [
        `protocol direct { ${family.name}; check link on; }`,
        `protocol kernel { ${family.name} { export where source = RTS_RIP; }; merge paths on; }`,
        `protocol rip ${family === IPV4 ? "" : "ng "}{`,
        `  ${family.name} { import all; export all; };`,
        ...node.ports.filter((port) => !isPassive(port)).map((port) => birdInterface(port, timers, family)),
        "}",
      ]),
      "",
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
    const routes = answer.matchAll(/^(?:\d{4}-| )([\da-f.:]+\/\d+) .*\* \(\d+(?:\/(\d+))?\)/gm);
    return new Map([...routes].map(([, prefix = "", metric = "1"]) => [prefix, Number(metric)]));
  },
};
