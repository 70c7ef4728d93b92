/** The schema of the lab file. Times are in seconds. */

import * as z from "zod";
import { ALGORITHMS } from "../../recovery/recovery.js";
import {
  choice,
  families,
  flag,
  integer,
  ipv4Prefix,
  list,
  mapping,
  number,
  perFamily,
  prefix,
  section,
  text,
  textParsedBy,
} from "../../settings/fields.js";
import { jsonSchemaOf, orAlso, withJsonSchema } from "../../settings/json-schema.js";
import { parseMetrics } from "../../settings/notation.js";
import { misbehaviorShape, settingsSchema } from "../../settings/schema.js";
import { MAX_DEGREE } from "../../topology/graph.js";
import { AUTH_TYPES } from "../../wire/auth.js";
import { FAMILY_NAMES } from "../../wire/family.js";

export const MAX_NODES = 500;
const MAX_SECONDS = 3600;

export const MAX_NAME_LENGTH = 32;
/** A LAN's name is also the name of its members' interfaces, and Linux limits their length. */
const MAX_LAN_NAME_LENGTH = 12;
export const MAX_CONFIG_SIZE = 1 << 20;

/** Names are restricted because they are used for namespaces, containers, interfaces and files. */
const name = (longest = MAX_NAME_LENGTH) =>
  textParsedBy((given) => {
    if (!/^[a-z][a-z0-9-]*$/i.test(given) || given.length > longest)
      throw new Error(`a name is a letter and then up to ${longest - 1} letters, digits or hyphens`);
  });

/** A list of names, which may also be written with spaces or commas between them. */
const names = (min: number, max = MAX_NODES) =>
  z.preprocess(
    (value) => (typeof value === "string" ? value.split(/[\s,]+/).filter(Boolean) : value),
    list(name(), min, max),
  );

/** A router's settings. They are checked against the settings schema later, once the lab has added the interfaces. */
const settings = () =>
  withJsonSchema(mapping(z.string(), z.unknown()), () => ({
    ...jsonSchemaOf(settingsSchema).anyOf?.[0],
    required: [],
  })).default({});

/** Interface options, keyed by the name of a neighbor, a LAN or an interface, or by a pattern. */
const interfaces = () => mapping(z.string(), mapping(z.string(), z.unknown())).default({});

const router = section(
  {
    type: choice(["riptp", "bird", "frr", "monitor"]).default("riptp"),
    networks: list(prefix(), 0, 1000).default([]),
    settings: settings(),
    interfaces: interfaces(),
    config: z.string().min(1).max(MAX_CONFIG_SIZE).optional(),
    firewall: list(prefix(), 0, 1000).default([]),
    owns: list(ipv4Prefix(), 0, 1000).optional(),
    label: text().optional(),
    stopped: flag().default(false),
  },
  "type",
);

const subnetFields = {
  prefix: perFamily(prefix()).optional(),
  cost: integer(1, 15).default(1),
  bfd: flag().optional(),
  auth: section({
    type: choice(AUTH_TYPES),
    secret: z.string().regex(/^[\w.+-]{1,16}$/, "a lab's secret has up to 16 letters, digits, or any of . _ + -"),
  }).optional(),
};

const findingMetrics = { claimed: integer(1, 15).optional(), measured: integer(1, 64).optional() };

const expectation = section({
  description: text().optional(),
  router: name().optional(),
  to: text().optional(),
  family: choice(FAMILY_NAMES).optional(),
  via: names(1).optional(),
  avoids: name().optional(),
  metric: z
    .union([integer(1, 16), textParsedBy(parseMetrics)], "must be from 1 to 16, or a range like 10-15")
    .optional(),
  reachable: flag().optional(),
  trust: choice(["verified", "unverified", "corrected", "exempt"]).optional(),
  finding: section({ against: name(), ...findingMetrics }, "against").optional(),
  notice: section({ about: name(), ...findingMetrics }, "about").optional(),
  inconsistent: flag().optional(),
  suspects: names(1).optional(),
  "bfd-up": name().optional(),
  "bfd-down": name().optional(),
  delivers: integer(1, 100).optional(),
  findings: choice(["none"]).optional(),
  loops: choice(["none"]).optional(),
  converged: flag().optional(),
  within: number(0, MAX_SECONDS).default(30),
  for: number(0, MAX_SECONDS).optional(),
});

/** The two ends of a link, or a node and a LAN to mean that node's port on the LAN. */
const attachment = () => names(2, 2);

const trustStep = () => section({ router: name(), neighbor: name(), to: text().optional() });

const step = section({
  say: text().optional(),
  wait: number(0, MAX_SECONDS).optional(),
  fail: attachment().optional(),
  restore: attachment().optional(),
  loss: section({ link: attachment(), percent: number(0, 100) }).optional(),
  stop: name().optional(),
  start: name().optional(),
  misbehave: section({ router: name(), ...misbehaviorShape }).optional(),
  behave: name().optional(),
  configure: section({ router: name(), settings: settings(), interfaces: interfaces() }).optional(),
  quarantine: section({ router: name(), algorithm: choice(ALGORITHMS).default("purge") }, "router").optional(),
  release: name().optional(),
  trust: trustStep().optional(),
  distrust: trustStep().optional(),
  traffic: section({
    from: name(),
    to: name(),
    protocol: choice(["udp", "tcp"]).default("udp"),
    rate: integer(1, 1_000_000).default(200),
  }).optional(),
  tamper: section({
    router: name(),
    harm: choice(["drop", "alter", "divert"]).default("drop"),
    percent: integer(1, 100).default(100),
    from: text().optional(),
    to: text().optional(),
    via: name().optional(),
  }).optional(),
  expect: expectation.optional(),
});

export const labSchema = section({
  version: integer(1, 1).default(1),
  title: text().optional(),
  families: families().optional(),
  peers: flag().default(false),
  topology: section(
    {
      line: integer(1, MAX_NODES).optional(),
      ring: integer(3, MAX_NODES).optional(),
      grid: textParsedBy((size) => {
        if (!/^[1-9]\d?( ?[x×] ?[1-9]\d?)?$/i.test(size)) throw new Error("must be rows and columns, like 3x4");
      }).optional(),
      mesh: integer(3, MAX_DEGREE).optional(),
      file: text().optional(),
      costs: flag().default(false),
    },
    "file",
  ).optional(),
  settings: settings(),
  interfaces: interfaces(),
  routers: withJsonSchema(
    z.preprocess(
      (value) => {
        const listed = names(0).safeParse(value);
        return listed.success ? Object.fromEntries(listed.data.map((routerName) => [routerName, {}])) : value;
      },
      mapping(name(), router),
    ),
    orAlso({ type: "array", items: { type: "string" } }),
  ).default({}),
  hosts: names(0).default([]),
  links: list(section({ between: names(2, 2), ...subnetFields }, "between"), 0, 4000).default([]),
  lans: mapping(name(MAX_LAN_NAME_LENGTH), section({ members: names(1, 250), ...subnetFields }, "members")).default({}),
  timeline: list(step).default([]),
  expectations: list(expectation).default([]),
});

export type WrittenLab = z.output<typeof labSchema>;
export type WrittenExpectation = z.output<typeof expectation>;
export type WrittenStep = z.output<typeof step>;
export type WrittenSubnet = Pick<WrittenLab["links"][number], keyof typeof subnetFields>;
