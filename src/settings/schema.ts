/** The settings file: every key, its range and its default. Times are in seconds. */

import * as z from "zod";
import { ORIGINS, PROTOCOLS, type Protocol } from "../rip/routes.js";
import { MAX_PATHS } from "../rip/settings.js";
import { DECEITS } from "../router/false-summaries.js";
import { MAX_K } from "../watch/messages.js";
import { AUTH_TYPES } from "../wire/auth.js";
import { BFD_AUTH_TYPES } from "../wire/bfd.js";
import {
  address,
  choice,
  families,
  flag,
  integer,
  ipv4Prefix,
  list,
  mapping,
  neighbor,
  number,
  perFamily,
  prefix,
  range,
  section,
  text,
  textParsedBy,
  time,
} from "./fields.js";
import { orAlso, withJsonSchema } from "./json-schema.js";
import { parseMetrics, parsePrefix } from "./notation.js";
import { DEFAULT_SOCKET, DEFAULT_STATE_DIR } from "./paths.js";
import { parseRouteProtocol, ROUTE_PROTOCOLS } from "./route-protocols.js";

const DAY_SECONDS = 86_400;
const tag = () => integer(0, 0xffff);
const metric = () => integer(1, 15);

export const isInterfaceName = (name: string): boolean =>
  /^[^\s/\p{Cc}]+$/u.test(name) && name.replaceAll("*", "").length <= 15 && name.length <= 31;
/** Returns whether an interface's name is written as a prefix, which selects interfaces by their addresses. */
export const isPrefixLike = (name: string): boolean => /^([\d.]+|[\da-f]*:[\da-f:.]*)\//i.test(name);

function checkName(name: string): void {
  if (!isInterfaceName(name) || name.startsWith("name:"))
    throw new Error("must be an interface's name of up to 15 characters, or a pattern like eth*");
}
const interfaceName = () => textParsedBy(checkName);
/** Accepts text that may also be a bare whole number, and keeps it as text. */
const textOrInteger = (parse: (text: string) => unknown) =>
  withJsonSchema(
    z.preprocess((value) => (typeof value === "number" ? String(value) : value), textParsedBy(parse)),
    orAlso({ type: "integer" }),
  );
const metrics = () => textOrInteger(parseMetrics);

const MAX_GROUP_ID = 0xfffffffe;
function checkGroup(group: string): void {
  const isValid = /^\d+$/.test(group) ? Number(group) <= MAX_GROUP_ID : /^(?!-)[^:,\p{C}]{1,256}$/u.test(group);
  if (!isValid) throw new Error("must be the name or the number of one group of users");
}
const period = () => number(0.1, DAY_SECONDS);
const longTimer = () => number(0.1, 7 * DAY_SECONDS);

/** Accepts a section that is off by default. Either `true` or a set of options turns it on. */
const switchable = <Shape extends z.ZodRawShape>(shape: Shape) =>
  withJsonSchema(
    z.preprocess((value) => {
      const given = flag().safeParse(value);
      return given.success ? (given.data ? {} : undefined) : value;
    }, section(shape).optional()),
    orAlso({ type: "boolean" }),
  ).optional();

const keyId = () => integer(0, 255).default(1);
const secret = {
  secret: z.string().min(1).optional(),
  "secret-file": text().optional(),
  encoding: choice(["text", "hex"]).default("text"),
};
const key = section({
  id: keyId(),
  type: choice(AUTH_TYPES).optional(),
  ...secret,
  "send-from": time().optional(),
  "send-until": time().optional(),
  "accept-from": time().optional(),
  "accept-until": time().optional(),
});

const interfaceOptions = {
  name: textParsedBy((name) => (isPrefixLike(name) ? parsePrefix(name) : checkName(name))).optional(),
  networks: list(prefix(), 1, 1000).optional(),
  families: families().default(["ipv4"]),
  passive: flag().default(false),
  advertise: flag().default(true),
  cost: metric().default(1),
  "split-horizon": choice(["poison", "simple", "none"]).default("poison"),
  "next-hop-self": flag().default(false),
  send: choice(["v2", "v1", "both", "none"]).default("v2"),
  receive: choice(["v2", "v1", "both", "none"]).default("v2"),
  mode: choice(["multicast", "broadcast", "unicast", "listen"]).default("multicast"),
  neighbors: list(neighbor(), 0, 256).default([]),
  "answer-off-link": flag().default(false),
  "ttl-security": z.union([flag(), choice(["tx-only"])], "must be true, false or tx-only").default(false),
  timers: section({
    update: period().optional(),
    timeout: longTimer().optional(),
    garbage: longTimer().optional(),
  }).optional(),
  pace: integer(1, 1_000_000).default(800),
  auth: section({ type: choice(AUTH_TYPES), keys: list(key, 1, 256), "fail-secure": flag().default(false) }).optional(),
  bfd: switchable({
    interval: number(0, 60).default(0.1),
    multiplier: integer(1, 255).default(3),
    auth: section({
      type: choice(BFD_AUTH_TYPES).default("keyed-sha1"),
      keys: list(section({ id: keyId(), ...secret }), 1, 256),
    }).optional(),
  }),
};

const ruleShape = {
  action: choice(["permit", "deny"]).default("permit"),
  families: families().optional(),
  prefixes: list(range(), 1).optional(),
  "prefix-list": text().optional(),
  "unless-list": text().optional(),
  from: list(neighbor(), 1).optional(),
  interfaces: list(interfaceName(), 1).optional(),
  tags: list(tag(), 1).optional(),
  metrics: list(metrics(), 1, 15).optional(),
  "set-metric": metric().optional(),
  "add-metric": integer(0, 15).default(0),
  "set-tag": tag().optional(),
  "set-next-hop": address().optional(),
};
const exportRuleShape = {
  ...ruleShape,
  to: list(neighbor(), 1).optional(),
  origins: list(choice(ORIGINS), 1).optional(),
};
export const MAX_RULES = 1000;
export const MAX_ENTRIES = 1000;
/** The default timers in seconds, from RFC 2453 section 3.8. */
export const DEFAULT_TIMERS = { update: 30, timeout: 180, garbage: 120 };

const origination = { metric: metric().default(1), tag: tag().default(0) };
const originationByFamily = { ...origination, families: families().optional() };
const optionalOrigination = switchable(originationByFamily);
const byProtocol = Object.fromEntries(PROTOCOLS.map((name) => [name, optionalOrigination])) as Record<
  Protocol,
  typeof optionalOrigination
>;

export const misbehaviorShape = {
  claims: list(section({ prefix: prefix(), metric: integer(1, 16) })).default([]),
  "lower-random": integer(0, 10_000).default(0),
  "attract-all": flag().default(false),
  "false-summaries": choice(DECEITS).optional(),
};

const VALIDATION_MODES = ["off", "observe", "enforce", "strict"] as const;

export const settingsSchema = section({
  version: integer(1, 1).default(1),
  interfaces: list(section(interfaceOptions, "name"), 1, MAX_ENTRIES),
  neighbors: list(neighbor(), 0, 256).default([]),
  timers: section({
    update: period().default(DEFAULT_TIMERS.update),
    timeout: longTimer().default(DEFAULT_TIMERS.timeout),
    garbage: longTimer().default(DEFAULT_TIMERS.garbage),
    "triggered-min": number(0, 60).default(1),
    "triggered-max": number(0, 60).default(5),
  }).prefault({}),
  "max-paths": integer(1, MAX_PATHS).default(16),
  limits: section({
    routes: integer(1, 16_000_000).default(2_000_000),
    "routes-per-neighbor": integer(1, 16_000_000).default(1_250_000),
    "neighbors-per-interface": integer(1, 4096).default(256),
  }).prefault({}),
  "prefix-lists": mapping(z.string(), list(range(), 1)).default({}),
  import: list(section(ruleShape), 0, MAX_RULES).default([]),
  export: list(section(exportRuleShape), 0, MAX_RULES).default([]),
  summaries: list(
    section({ prefix: prefix(), interfaces: list(interfaceName(), 1).optional() }, "prefix"),
    0,
    256,
  ).default([]),
  redistribute: section({
    connected: optionalOrigination,
    static: optionalOrigination,
    kernel: switchable({ ...originationByFamily, "except-frr": flag().optional() }),
    ...byProtocol,
  }).prefault({}),
  originate: list(section({ prefix: prefix(), ...origination }, "prefix")).default([]),
  "originate-default": switchable({ ...originationByFamily, "when-route": perFamily(prefix()).optional() }),
  kernel: section({
    table: integer(1, 0xffffffff).default(254),
    priority: integer(1, 0xffffffff).default(120),
    "ipv6-priority": integer(1, 0xffffffff).optional(),
    protocol: textOrInteger(parseRouteProtocol).transform(parseRouteProtocol).default(ROUTE_PROTOCOLS.rip),
    source: perFamily(address()).optional(),
    "nexthop-objects": flag().default(true),
  }).prefault({}),
  validation: section(
    {
      mode: choice(VALIDATION_MODES).default("enforce"),
      "first-use": choice(["trust", "doubt"]).default("trust"),
      "min-probes": integer(1, 25).default(2),
      "max-probes": integer(1, 25).default(5),
      "min-drop-threshold": integer(0, 25).default(2),
      "max-drop-threshold": integer(0, 25).default(5),
      "drop-when": choice(["reached", "exceeded"]).default("reached"),
      "hop-delay": number(0.0001, 1).default(0.01),
      "timer-factor": number(1, 100).default(6),
      "max-rate": integer(1, 10_000).default(50),
      "max-echo-rate": integer(0, 10_000).default(250),
      recheck: number(0.1, 7 * DAY_SECONDS).optional(),
      "announce-verified": flag().optional(),
      "learn-addresses": z.union([flag(), choice(["everywhere"])], "must be true, false or everywhere").default(true),
      "probe-addresses": list(section({ prefix: prefix(), address: address() }), 0, 1000).default([]),
      exempt: section({
        prefixes: list(range()).default([]),
        tags: list(tag()).default([]),
        neighbors: list(neighbor()).default([]),
      }).prefault({}),
    },
    "mode",
  ).prefault({}),
  audit: section(
    { enabled: flag().optional(), "equal-costs": flag().optional(), routers: perFamily(prefix()).optional() },
    "enabled",
  ).prefault({}),
  peers: section({ "key-file": text(), keyring: text() }).optional(),
  recovery: section({
    "time-limit": number(0.5, 600).default(5),
    "archive-size": integer(1, 4_000_000).default(65_536),
    "checkpoint-interval": number(0.01, DAY_SECONDS).default(1),
    "clock-offset": number(0, 3600).default(1),
    "auto-quarantine-after": number(0, 7 * DAY_SECONDS).optional(),
  }).prefault({}),
  watch: section({
    protocol: choice(["ends", "pairs"]).default("ends"),
    k: integer(1, MAX_K).default(1),
    round: number(1, 60).default(10),
    margin: number(0.01, 10).default(0.5),
    tolerance: number(0, 0.9).default(0.05),
    retry: number(1, 7 * DAY_SECONDS).default(300),
    prefixes: list(ipv4Prefix(), 1, 100).default(["0.0.0.0/0"]),
  }).optional(),
  misbehave: section(misbehaviorShape).optional(),
  metrics: section({ address: address().default("127.0.0.1"), port: integer(1, 65_535).default(9520) }).optional(),
  "log-level": choice(["debug", "info", "warn", "error"]).default("info"),
  "control-socket": text().default(DEFAULT_SOCKET),
  "read-only-group": textOrInteger(checkGroup).optional(),
  "state-dir": text().default(DEFAULT_STATE_DIR),
});

/** The settings as the file spells them, with the defaults filled in. */
export type WrittenSettings = z.output<typeof settingsSchema>;
