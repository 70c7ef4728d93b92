/**
 * What users write. `text-file` decodes a file, `document` parses it and names the line of any mistake, and `schema`
 * checks each key. This file, with `interfaces` and `rules`, makes the checks that involve several keys, and gives the
 * Routers' settings, which `families` cuts down to each. `warnings` finds what is valid and cannot be meant. `import/` writes settings from another router's.
 */

import { dirname, resolve } from "node:path";
import type { PeerSettings } from "../peers/peers.js";
import { isScoped } from "../rip/neighbor-id.js";
import type { RouterSettings } from "../router/router.js";
import type { TrustSettings } from "../trust/settings.js";
import { contains, isIpv4, isRoutable } from "../wire/address.js";
import { FAMILIES, type Family, IPV4 } from "../wire/family.js";
import { demand, formatPath, type Path, parseWithSchema, readDocument } from "./document.js";
import { forFamily, IPV6_PRIORITY_OFFSET } from "./families.js";
import { interfacesOf, timersOf } from "./interfaces.js";
import { peerSettingsOf } from "./key-files.js";
import { parseAddress, parsePrefix, parseRange, parseSelector } from "./notation.js";
import { MAX_SOCKET_PATH } from "./paths.js";
import { rulesOf } from "./rules.js";
import { settingsSchema, type WrittenSettings } from "./schema.js";
import { type Warning, warningLines, warningsOf } from "./warnings.js";

/** The default time between two checks of a proven route, in update periods. */
const RECHECK_PERIODS = 5;

export interface Settings {
  readonly written: WrittenSettings;
  /** Which paths the user gave. For the others, `written` has the main network namespace's defaults. */
  readonly givenPaths: { readonly socket: boolean; readonly stateDir: boolean };
  /** IPv4's. */
  readonly router: RouterSettings;
  /** Those that some interface speaks. */
  readonly families: readonly Family[];
  routerFor(family: Family): RouterSettings;
  /** The warnings, before they are given their places. */
  rawWarnings(): Iterable<Warning>;
  /** The file, line and key at which something stands, as far as they are known. */
  locationOf(path: Path): string;
  /** Each begins with its place. */
  warnings(): string[];
}

/** Of a file that has been read. */
interface Source {
  readonly file: string;
  readonly lineOf: (path: Path) => number;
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
      neighbors: validation.exempt.neighbors.map(parseSelector),
    },
  };
}

function auditOf({ audit, validation }: WrittenSettings): RouterSettings["audit"] {
  const { routers } = audit;
  audit["equal-costs"] ??= routers !== undefined;
  audit.enabled ??= routers !== undefined || validation.mode !== "off";
  demand(
    !routers || audit["equal-costs"],
    ["audit", "equal-costs"],
    "routers says that every link costs 1; remove one",
  );
  return { enabled: audit.enabled, equalCosts: audit["equal-costs"] };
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
export function interpretSettings(value: unknown, folder = ".", keys?: PeerSettings, source?: Source): Settings {
  const written = parseWithSchema(settingsSchema, value);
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
  written.kernel["ipv6-priority"] ??= Math.min(0xffffffff, written.kernel.priority + IPV6_PRIORITY_OFFSET);
  const neighbors = written.neighbors.map(parseSelector);
  const isOnOneLink = neighbors.every((each) => isScoped(each) || isIpv4(each));
  demand(
    isOnOneLink,
    ["neighbors"],
    "a RIPng neighbor could be on any link; list it under its interface's neighbors, or write it like fe80::2%eth0",
  );
  const whole: RouterSettings = {
    family: IPV4,
    timers: timersOf(written),
    interfaces: interfacesOf(written, folder),
    neighbors,
    maxPaths: written["max-paths"],
    limits: {
      routes: limits.routes,
      routesPerNeighbor: limits["routes-per-neighbor"],
      neighborsPerInterface: limits["neighbors-per-interface"],
    },
    ...rulesOf(written, source?.lineOf),
    summaries: written.summaries.map(({ prefix, interfaces }) => ({ prefix: parsePrefix(prefix), interfaces })),
    redistribute: written.redistribute,
    originate: written.originate.map((each, index) => {
      const prefix = parsePrefix(each.prefix);
      demand(isRoutable(prefix.address, prefix.length), ["originate", index], "is not a unicast destination");
      return { ...each, prefix };
    }),
    originateDefault: written["originate-default"],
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
  const locationOf = (path: Path) => `${source ? `${source.file}:${source.lineOf(path)}: ` : ""}${formatPath(path)}`;
  const families = Object.values(FAMILIES).filter(({ name }) =>
    whole.interfaces.some((each) => each.families.includes(name)),
  );
  const routerFor = (family: Family) => forFamily(whole, written, family);
  const rawWarnings = () => warningsOf(written, whole, folder, Date.now());
  const warnings = () => warningLines([rawWarnings()], locationOf);
  const isGiven = (key: string) => Reflect.get(Object(value), key) !== undefined;
  const givenPaths = { socket: isGiven("control-socket"), stateDir: isGiven("state-dir") };
  return { written, givenPaths, router: routerFor(IPV4), families, routerFor, locationOf, rawWarnings, warnings };
}

/** `amend` may change the file's contents first, as command-line options do. */
export function readSettings(file: string, amend: (value: unknown) => unknown = (value) => value): Settings {
  return readDocument(file, (value, lineOf) =>
    interpretSettings(amend(value), dirname(file), undefined, lineOf && { file, lineOf }),
  );
}

function hidden<Auth extends { keys: { secret?: string | undefined }[] }>(auth: Auth | undefined): { auth?: Auth } {
  const keys = auth?.keys.map((key) => (key.secret === undefined ? key : { ...key, secret: "(hidden)" }));
  return auth ? { auth: { ...auth, keys } } : {};
}

export function withoutSecrets(written: WrittenSettings): unknown {
  const interfaces = written.interfaces.map((each) => ({
    ...each,
    ...hidden(each.auth),
    ...(each.bfd && { bfd: { ...each.bfd, ...hidden(each.bfd.auth) } }),
  }));
  return { ...written, interfaces };
}
