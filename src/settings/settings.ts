/**
 * Turns a settings file into the settings of a Router.
 *
 * The settings exist in two forms. `WrittenSettings` mirrors the file: its keys are spelled as the user spells them,
 * times are in seconds, addresses are text, and defaults are filled in. `riptp check --json` prints this form.
 * `RouterSettings` is what a Router uses: times are in milliseconds, addresses are parsed, and secrets are loaded.
 *
 * A file goes through these steps:
 * - `text-file` decodes its bytes.
 * - `document` parses the YAML, keeping every value as text. `yaml-hints` recognizes common typos.
 * - `schema` checks each key against the types in `fields`, and fills in the defaults.
 * - This file checks what involves several keys and converts the result, with `interfaces`, `auth-keys`, `bfd`, `rules`
 *   and `key-files`.
 * - `families` derives the settings of the IPv4 Router and of the IPv6 Router.
 *
 * A step that finds an error throws a `FieldError` with the path of the key. `document` catches it, looks up the line,
 * and throws a `UserError`. Settings that are valid but probably unintended are not errors: `warnings` finds them when
 * asked.
 *
 * `import/` works in the other direction: it writes a settings file from an FRR or Cisco IOS configuration. Lab files
 * and the audit's state files use `document` and `fields` too.
 */

import { dirname, resolve } from "node:path";
import type { PeerSettings } from "../peers/peers.js";
import { isScoped } from "../rip/neighbor-id.js";
import type { RouterSettings } from "../router/router.js";
import type { TrustSettings } from "../trust/settings.js";
import { contains, isIpv4, isLinkLocal, isRoutable } from "../wire/address.js";
import { FAMILIES, type Family, IPV4 } from "../wire/family.js";
import { ensure, formatPath, type Path, parseWithSchema, readDocument } from "./document.js";
import { forFamily, IPV6_PRIORITY_OFFSET, preferredSourcesOf } from "./families.js";
import { interfacesOf, timersOf } from "./interfaces.js";
import { peerSettingsOf } from "./key-files.js";
import { parseAddress, parsePrefix, parseRange, parseSelector } from "./notation.js";
import { MAX_SOCKET_PATH, readOnlySocketOf } from "./paths.js";
import { rulesOf } from "./rules.js";
import { settingsSchema, type WrittenSettings } from "./schema.js";
import { type Warning, warningLines, warningsOf } from "./warnings.js";

/** The default time between two checks of a proven route, in update periods. */
const DEFAULT_RECHECK_PERIODS = 5;

export interface Settings {
  readonly written: WrittenSettings;
  /** Which paths the user gave. For the others, `written` has the main network namespace's defaults. */
  readonly givenPaths: { readonly socket: boolean; readonly stateDir: boolean };
  /** The settings of the IPv4 Router. */
  readonly router: RouterSettings;
  /** The address families that are enabled on at least one interface. */
  readonly families: readonly Family[];
  routerFor(family: Family): RouterSettings;
  /** Returns the warnings with the paths of their keys, but without file and line. */
  rawWarnings(): Iterable<Warning>;
  /** Formats a path as "file:line: key", or only as the key if the settings did not come from a file. */
  locationOf(path: Path): string;
  /** Returns the warnings as lines to print, each beginning with its location. */
  warnings(): string[];
}

/** The file that the settings came from, for locating a key in messages. */
interface SourceFile {
  readonly file: string;
  readonly lineOf: (path: Path) => number;
}

function validationOf({ validation, timers }: WrittenSettings): TrustSettings {
  for (const limit of ["probes", "drop-threshold"] as const) {
    ensure(
      validation[`min-${limit}`] <= validation[`max-${limit}`],
      ["validation", `max-${limit}`],
      `must be at least min-${limit}`,
    );
  }
  validation.recheck ??= DEFAULT_RECHECK_PERIODS * timers.update;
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
    learnAddresses: validation["learn-addresses"],
    probeAddresses: validation["probe-addresses"].map((entry, index) => {
      const prefix = parsePrefix(entry.prefix);
      const address = parseAddress(entry.address);
      ensure(
        contains(prefix, address),
        ["validation", "probe-addresses", index, "address"],
        `must be inside ${entry.prefix}`,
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
  ensure(
    !routers || audit["equal-costs"],
    ["audit", "equal-costs"],
    "cannot be false when audit.routers is set, which assumes that every link costs 1; remove one of the two",
  );
  return { enabled: audit.enabled, equalCosts: audit["equal-costs"] };
}

function recoveryOf({ recovery }: WrittenSettings): RouterSettings["recovery"] {
  const autoQuarantineAfter = recovery["auto-quarantine-after"];
  return {
    limit: recovery["time-limit"] * 1000,
    archive: {
      size: recovery["archive-size"],
      checkpointInterval: recovery["checkpoint-interval"] * 1000,
      clockOffset: recovery["clock-offset"] * 1000,
    },
    automaticAfter: autoQuarantineAfter === undefined ? undefined : autoQuarantineAfter * 1000,
  };
}

function watchOf({ watch }: WrittenSettings, hasPeers: boolean): RouterSettings["watch"] {
  if (!watch) return undefined;
  ensure(hasPeers, ["watch"], "needs peers; add a peers section with a key-file and a keyring");
  ensure(watch.margin <= watch.round / 4, ["watch", "margin"], "must be at most a quarter of watch.round");
  const [round = 0, margin = 0, retry = 0] = [watch.round, watch.margin, watch.retry].map((seconds) =>
    Math.round(seconds * 1000),
  );
  return { ...watch, round, margin, retry, prefixes: watch.prefixes.map(parsePrefix) };
}

/**
 * Validates and converts the parsed contents of a settings file. Relative paths are resolved against `folder`. If
 * `keys` is given, it is used instead of the key files.
 */
export function interpretSettings(value: unknown, folder = ".", keys?: PeerSettings, source?: SourceFile): Settings {
  const written = parseWithSchema(settingsSchema, value);
  const peers = keys ?? (written.peers && peerSettingsOf(written.peers, folder));
  const { limits, misbehave } = written;
  written["control-socket"] = resolve(folder, written["control-socket"]);
  written["state-dir"] = resolve(folder, written["state-dir"]);
  const suffixLength = written["read-only-group"] === undefined ? 0 : readOnlySocketOf("").length;
  ensure(
    Buffer.byteLength(written["control-socket"]) + suffixLength <= MAX_SOCKET_PATH,
    ["control-socket"],
    `a socket's absolute path can have at most ${MAX_SOCKET_PATH - suffixLength} bytes; choose a shorter one`,
  );
  written.kernel["ipv6-priority"] ??= Math.min(0xffffffff, written.kernel.priority + IPV6_PRIORITY_OFFSET);
  ensure(
    !preferredSourcesOf(written).some(isLinkLocal),
    ["kernel", "source"],
    "cannot be link-local: the kernel refuses such a source on the routes through every other interface. Use a global address, such as one on lo",
  );
  const neighbors = written.neighbors.map(parseSelector);
  const areNeighborsUnambiguous = neighbors.every((neighbor) => isScoped(neighbor) || isIpv4(neighbor));
  ensure(
    areNeighborsUnambiguous,
    ["neighbors"],
    "a RIPng neighbor's address does not say which link it is on; list it under its interface's neighbors, or write it like fe80::2%eth0",
  );
  const combined: RouterSettings = {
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
    originate: written.originate.map((route, index) => {
      const prefix = parsePrefix(route.prefix);
      ensure(
        isRoutable(prefix.address, prefix.length),
        ["originate", index],
        "is not a unicast prefix, so it cannot be announced",
      );
      return { ...route, prefix };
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
    combined.interfaces.some((entry) => entry.families.includes(name)),
  );
  const routerFor = (family: Family) => forFamily(combined, written, family);
  const rawWarnings = () => warningsOf(written, combined, folder, Date.now());
  const warnings = () => warningLines([rawWarnings()], locationOf);
  const isGiven = (key: string) => Reflect.get(Object(value), key) !== undefined;
  const givenPaths = { socket: isGiven("control-socket"), stateDir: isGiven("state-dir") };
  return { written, givenPaths, router: routerFor(IPV4), families, routerFor, locationOf, rawWarnings, warnings };
}

/** Reads a settings file. `amend` can change its contents before validation, as command-line options do. */
export function readSettings(file: string, amend: (value: unknown) => unknown = (value) => value): Settings {
  return readDocument(file, (value, lineOf) =>
    interpretSettings(amend(value), dirname(file), undefined, lineOf && { file, lineOf }),
  );
}

function withHiddenSecrets<Auth extends { keys: { secret?: string | undefined }[] }>(
  auth: Auth | undefined,
): { auth?: Auth } {
  const keys = auth?.keys.map((key) => (key.secret === undefined ? key : { ...key, secret: "(hidden)" }));
  return auth ? { auth: { ...auth, keys } } : {};
}

export function withoutSecrets(written: WrittenSettings): unknown {
  const interfaces = written.interfaces.map((entry) => ({
    ...entry,
    ...withHiddenSecrets(entry.auth),
    ...(entry.bfd && { bfd: { ...entry.bfd, ...withHiddenSecrets(entry.bfd.auth) } }),
  }));
  return { ...written, interfaces };
}
