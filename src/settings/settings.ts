/**
 * What users write. `text-file` decodes a file, `document` parses it and names the line of any mistake, and `schema`
 * checks each key. This file makes the checks that involve several keys, and gives the Router's settings.
 */
import { dirname, resolve } from "node:path";
import type { PeerSettings } from "../peers/peers.js";
import type { InterfaceSettings, Rule } from "../rip/settings.js";
import type { RouterSettings } from "../router/router.js";
import type { TrustSettings } from "../trust/settings.js";
import { contains } from "../wire/address.js";
import { conform, hint, Mistake, type Path, readDocument } from "./document.js";
import { peerSettingsOf } from "./key-files.js";
import { keyChainOf } from "./keys.js";
import { parseAddress, parsePrefix, parseRange } from "./notation.js";
import { MAX_SOCKET_PATH } from "./paths.js";
import { settingsSchema, type WrittenSettings } from "./schema.js";

/** The default time between two checks of a proven route, in update periods. */
const RECHECK_PERIODS = 5;

export interface Settings {
  readonly written: WrittenSettings;
  readonly router: RouterSettings;
}

function demand(holds: boolean, path: Path, message: string): void {
  if (!holds) throw new Mistake(path, message);
}

function interfacesOf({ interfaces }: WrittenSettings, folder: string): InterfaceSettings[] {
  return interfaces.map((each, index) => {
    const { name, advertise, cost, send, receive, pace, auth } = each;
    const at = (key: string) => ["interfaces", index, key];
    demand(
      interfaces.findIndex((other) => other.name === name) === index,
      at("name"),
      "is listed twice; merge the two",
    );
    // As on Cisco and FRR, a passive interface still speaks with the neighbours that are named.
    const passive = each.passive && each.neighbors.length === 0;
    const mode = each.passive && !passive ? "unicast" : each.mode;
    demand(mode !== "unicast" || each.neighbors.length > 0, at("mode"), "unicast needs neighbors: add their addresses");
    const speaksVersion1 = send === "v1" || receive === "v1" || receive === "both";
    demand(!auth || !speaksVersion1, at("auth"), "RIPv1 has no authentication; set send and receive to v2");
    return {
      ...{ name, passive, advertise, cost, send, receive, mode, pace },
      splitHorizon: each["split-horizon"],
      neighbors: [...new Set(each.neighbors.map(parseAddress))],
      answerOffLink: each["answer-off-link"],
      keys: auth ? keyChainOf(auth, at("auth"), folder) : [],
      failSecure: auth?.["fail-secure"] ?? false,
    };
  });
}

function rulesOf(written: WrittenSettings, direction: "import" | "export"): Rule[] {
  const lists = new Map(
    Object.entries(written["prefix-lists"]).map(([name, ranges]) => [name, ranges.map(parseRange)]),
  );
  const rules: WrittenSettings["export"] = written[direction];
  return rules.map((rule, index) => {
    const name = rule["prefix-list"];
    const listed = name === undefined ? [] : lists.get(name);
    if (!listed)
      throw new Mistake(
        [direction, index, "prefix-list"],
        `is not in prefix-lists; ${hint(name ?? "", [...lists.keys()])}`,
      );
    const prefixes = rule.prefixes ? [...rule.prefixes.map(parseRange), ...listed] : listed;
    return {
      action: rule.action,
      prefixes: prefixes.length > 0 ? prefixes : undefined,
      from: rule.from?.map(parseAddress),
      to: rule.to?.map(parseAddress),
      interfaces: rule.interfaces,
      tags: rule.tags,
      addMetric: rule["add-metric"],
      setTag: rule["set-tag"],
    };
  });
}

function validationOf({ validation, timers }: WrittenSettings): TrustSettings {
  for (const what of ["probes", "drop-threshold"] as const) {
    demand(
      validation[`min-${what}`] <= validation[`max-${what}`],
      ["validation", `max-${what}`],
      `must be at least min-${what}`,
    );
  }
  validation.recheck ??= RECHECK_PERIODS * timers.update;
  // Junos discards an update whose unused header field is not zero.
  validation["announce-verified"] ??= validation.mode === "strict";
  return {
    mode: validation.mode,
    firstUse: validation["first-use"],
    dropWhen: validation["drop-when"],
    maxEchoRate: validation["max-echo-rate"],
    minProbes: validation["min-probes"],
    maxProbes: validation["max-probes"],
    minDropThreshold: validation["min-drop-threshold"],
    maxDropThreshold: validation["max-drop-threshold"],
    hopDelay: validation["hop-delay"] * 1000,
    timerFactor: validation["timer-factor"],
    maxRate: validation["max-rate"],
    recheck: validation.recheck * 1000,
    announceVerified: validation["announce-verified"],
    probeAddresses: validation["probe-addresses"].map((each, index) => {
      const [prefix, address] = [parsePrefix(each.prefix), parseAddress(each.address)];
      demand(
        contains(prefix, address),
        ["validation", "probe-addresses", index, "address"],
        `must lie in ${each.prefix}`,
      );
      return { prefix, address };
    }),
    exempt: {
      prefixes: validation.exempt.prefixes.map(parseRange),
      tags: validation.exempt.tags,
      neighbors: validation.exempt.neighbors.map(parseAddress),
    },
  };
}

function auditOf({ audit, validation }: WrittenSettings): RouterSettings["audit"] {
  const routers = audit.routers === undefined ? undefined : parsePrefix(audit.routers);
  audit["equal-costs"] ??= routers !== undefined;
  audit.enabled ??= routers !== undefined || validation.mode !== "off";
  demand(
    !routers || audit["equal-costs"],
    ["audit", "equal-costs"],
    "routers says that every link costs 1; remove one",
  );
  return { enabled: audit.enabled, equalCosts: audit["equal-costs"], routers };
}

function timersOf({ timers }: WrittenSettings): RouterSettings["timers"] {
  const { update, timeout, garbage, "triggered-min": triggeredMin, "triggered-max": triggeredMax } = timers;
  demand(timeout > update, ["timers", "timeout"], `must be longer than update; ${update * 6} would be usual`);
  demand(triggeredMin <= triggeredMax, ["timers", "triggered-max"], "must be at least triggered-min");
  return {
    update: update * 1000,
    timeout: timeout * 1000,
    garbage: garbage * 1000,
    triggeredMin: triggeredMin * 1000,
    triggeredMax: triggeredMax * 1000,
  };
}

function defaultOf({ "originate-default": given }: WrittenSettings): RouterSettings["originateDefault"] {
  if (!given) return undefined;
  const { "when-route": condition, ...origination } = given;
  return condition === undefined ? origination : { ...origination, whenRoute: parsePrefix(condition) };
}

function recoveryOf({ recovery }: WrittenSettings): RouterSettings["recovery"] {
  const automatic = recovery["auto-quarantine-after"];
  return {
    limit: recovery["time-limit"] * 1000,
    archive: {
      size: recovery["archive-size"],
      checkpointInterval: recovery["checkpoint-interval"] * 1000,
      clockOffset: recovery["clock-offset"] * 1000,
    },
    automaticAfter: automatic === undefined ? undefined : automatic * 1000,
  };
}

function watchOf({ watch }: WrittenSettings, hasPeers: boolean): RouterSettings["watch"] {
  if (!watch) return undefined;
  demand(hasPeers, ["watch"], "needs peers: add a key-file and a keyring");
  demand(watch.margin <= watch.round / 4, ["watch", "margin"], "must be at most a quarter of round");
  const [round = 0, margin = 0, retry = 0] = [watch.round, watch.margin, watch.retry].map((seconds) =>
    Math.round(seconds * 1000),
  );
  return { ...watch, round, margin, retry, prefixes: watch.prefixes.map(parsePrefix) };
}

/** Takes what a settings file would hold. Relative paths in it begin at `folder`. `keys` stand in for key files. */
export function interpretSettings(value: unknown, folder = ".", keys?: PeerSettings): Settings {
  const written = conform(settingsSchema, value);
  const peers = keys ?? (written.peers && peerSettingsOf(written.peers, folder));
  const { limits, misbehave } = written;
  written["control-socket"] = resolve(folder, written["control-socket"]);
  written["state-dir"] = resolve(folder, written["state-dir"]);
  const socketFits = Buffer.byteLength(written["control-socket"]) <= MAX_SOCKET_PATH;
  demand(
    socketFits,
    ["control-socket"],
    `a socket's whole path can have at most ${MAX_SOCKET_PATH} bytes; choose a shorter one`,
  );
  const router: RouterSettings = {
    interfaces: interfacesOf(written, folder),
    timers: timersOf(written),
    maxPaths: written["max-paths"],
    limits: {
      routes: limits.routes,
      routesPerNeighbor: limits["routes-per-neighbor"],
      neighborsPerInterface: limits["neighbors-per-interface"],
    },
    import: rulesOf(written, "import"),
    export: rulesOf(written, "export"),
    summaries: written.summaries.map(({ prefix, interfaces }) => ({ prefix: parsePrefix(prefix), interfaces })),
    redistribute: written.redistribute,
    originateDefault: defaultOf(written),
    validation: validationOf(written),
    peers,
    recovery: recoveryOf(written),
    watch: watchOf(written, peers !== undefined),
    audit: auditOf(written),
    misbehave: misbehave && {
      claims: misbehave.claims.map(({ prefix, metric }) => ({ prefix: parsePrefix(prefix), metric })),
      lowerRandom: misbehave["lower-random"],
      attractAll: misbehave["attract-all"],
      falseSummaries: misbehave["false-summaries"],
    },
  };
  return { written, router };
}

/** `amend` may change the file's contents first, as command-line options do. */
export function readSettings(file: string, amend: (value: unknown) => unknown = (value) => value): Settings {
  return readDocument(file, (value) => interpretSettings(amend(value), dirname(file)));
}

export function withoutSecrets(written: WrittenSettings): unknown {
  const interfaces = written.interfaces.map(({ auth, ...rest }) => {
    const keys = auth?.keys.map((key) => (key.secret === undefined ? key : { ...key, secret: "(hidden)" }));
    return auth ? { ...rest, auth: { ...auth, keys } } : rest;
  });
  return { ...written, interfaces };
}
