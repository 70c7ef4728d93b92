/** Works out each router's settings from the lab's defaults, the lab file's shared settings and the router's own. */
import type { PeerSettings } from "../../peers/peers.js";
import { matchesName } from "../../rip/policy.js";
import type { RouterSettings } from "../../router/router.js";
import { FieldError, hint, type Path } from "../../settings/document.js";
import { isBlank } from "../../settings/fields.js";
import { interpretSettings, type Settings } from "../../settings/settings.js";
import { isPassive, type LabNode, portTowards } from "./topology.js";

export type Fields = Record<string, unknown>;

export interface RouterPlan {
  /** The contents of a riptp router's settings file. */
  readonly settings: Fields;
  readonly timers: RouterSettings["timers"];
  /** The BIRD or FRR configuration that the user has supplied, if any. */
  readonly config?: string | undefined;
  /** The prefixes to which the router drops probes. */
  readonly firewall: readonly string[];
  /** True if the router does not run until a `start` step. */
  readonly stopped: boolean;
  readonly keys: PeerSettings | undefined;
}

export const LAB_SETTINGS: Fields = {
  // These timers are shorter than RIP's defaults, so that a lab takes seconds.
  timers: { update: 5, timeout: 30, garbage: 20 },
  // A router in a lab may begin to lie before any probe has been answered, so nothing is trusted on first use.
  validation: { "first-use": "doubt" },
  // A lab file gives both ends of a link the same cost.
  audit: { "equal-costs": true },
};
/** Settings are checked before the real keys are generated, so the check uses these. */
const PLACEHOLDER_KEYS: PeerSettings = { identity: { id: "", secret: new Uint8Array() }, keyring: new Map() };
/** The settings that the lab fills in each time that it writes a settings file. */
export const RESERVED_SETTINGS = ["peers", "control-socket", "state-dir"];

const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export function mergeSettings(base: Fields, changes: Fields): Fields {
  const entries = Object.entries(changes).map(([key, value]) => {
    const before = base[key];
    return [key, isFields(before) && isFields(value) ? mergeSettings(before, value) : value];
  });
  return { ...base, ...Object.fromEntries(entries) };
}

/** Expands `validation: off` to `validation: { mode: off }`, so that merging it keeps the section's other keys. */
function expandShorthands(changes: Fields): Fields {
  const sections = Object.entries({ validation: "mode", audit: "enabled" }).flatMap(([section, key]) => {
    const value = changes[section];
    if (!(section in changes) || isFields(value)) return [];
    return [[section, isBlank(value) ? {} : { [key]: value }]];
  });
  return { ...changes, ...Object.fromEntries(sections) };
}

/** Parses a router's settings as its daemon will. */
export function parseRouterSettings(settings: Fields): Settings {
  return interpretSettings({ interfaces: ["lo"], ...settings, "control-socket": "/s" }, ".", PLACEHOLDER_KEYS);
}

/** Parses the settings, and reports each error at its path in the lab file. */
function checkSettings(settings: Fields, labPathOf: (path: Path) => Path): Settings {
  try {
    return parseRouterSettings(settings);
  } catch (error) {
    const errors: unknown[] = error instanceof AggregateError ? error.errors : [error];
    const relocated = errors.map((cause) =>
      cause instanceof FieldError ? new FieldError(labPathOf(cause.path), cause.message) : cause,
    );
    throw new AggregateError(relocated, relocated.join("\n"));
  }
}

/** Merges changes into settings that are known to be valid, so that any error can be reported under `path`. */
export function applySettings(
  base: Fields,
  changes: Fields,
  path: Path,
): { settings: Fields; timers: RouterSettings["timers"] } {
  const reservedKey = RESERVED_SETTINGS.find((key) => key in changes);
  if ("interfaces" in changes)
    throw new FieldError(
      [...path, "interfaces"],
      "the lab creates the interfaces; set their options in `interfaces`, at the same level as `settings`",
    );
  if (reservedKey) throw new FieldError([...path, reservedKey], "the lab sets this itself; remove it");
  const settings = mergeSettings(base, expandShorthands(changes));
  return {
    settings,
    timers: checkSettings({ ...settings, interfaces: ["lo"] }, (inner) => [...path, ...inner]).router.timers,
  };
}

/** Merges options into the node's interfaces. If `mustMatch` is set, each name or pattern must match an interface. */
export function withInterfaces(
  settings: Fields,
  node: LabNode,
  changes: Readonly<Record<string, Fields>>,
  path: Path,
  mustMatch = true,
): Fields {
  let entries = Array.isArray(settings.interfaces) ? settings.interfaces.filter(isFields) : [];
  for (const [given, options] of Object.entries(changes)) {
    const at = [...path, given];
    const reservedKey = ["name", "networks"].find((key) => key in options);
    if (reservedKey) throw new FieldError([...at, reservedKey], "the lab sets this itself; remove it");
    const keyWithSecretFile = ["auth", "bfd"].find((key) =>
      JSON.stringify(options[key] ?? "").includes('"secret-file"'),
    );
    if (keyWithSecretFile)
      throw new FieldError(
        [...at, keyWithSecretFile],
        "a lab does not support `secret-file`; put the secret in the lab file with `secret`",
      );
    const pattern = portTowards(node, given)?.interface ?? given;
    const matchesPattern = ({ name }: Fields) => matchesName(pattern, String(name));
    const known = entries.map(({ name }) => String(name));
    if (mustMatch && !entries.some(matchesPattern))
      throw new FieldError(at, `${node.name} has no such interface; ${hint(given, known)}`);
    // A receiver drops a route that names it as the next hop, so without next-hop-self the textbook loop would never
    // form.
    const nextHopSelf = String(options["split-horizon"]).toLowerCase() === "none" && { "next-hop-self": true };
    entries = entries.map((entry) =>
      matchesPattern(entry) ? { ...nextHopSelf, ...mergeSettings(entry, options) } : entry,
    );
    for (const entry of entries.filter(matchesPattern))
      checkSettings({ ...settings, interfaces: [entry] }, (inner) => [...at, ...inner.slice(2)]);
  }
  return { ...settings, interfaces: entries };
}

export function interfacesOf(node: LabNode): Fields[] {
  const ports = node.ports.map((port) => {
    const { cost, auth, bfd } = port.subnet;
    const keys = auth && { auth: { type: auth.type, keys: [{ id: 1, secret: auth.secret }] } };
    return { name: port.interface, passive: isPassive(port), cost, ...keys, ...(bfd && { bfd: {} }) };
  });
  const families = node.families.map(({ name }) => name);
  const entries = [{ name: "lo", passive: true }, ...ports];
  return families.includes("ipv6") ? entries.map((entry) => ({ ...entry, families })) : entries;
}
