/** What each router of a lab is to run with. */
import type { PeerSettings } from "../../peers/peers.js";
import { matchesName } from "../../rip/policy.js";
import type { RouterSettings } from "../../router/router.js";
import { FieldError, hint, type Path } from "../../settings/document.js";
import { isBlank } from "../../settings/fields.js";
import { interpretSettings, type Settings } from "../../settings/settings.js";
import { isPassive, type LabNode, portTowards } from "./topology.js";

export type Fields = Record<string, unknown>;

export interface RouterPlan {
  /** A riptp router's settings file. */
  readonly settings: Fields;
  readonly timers: RouterSettings["timers"];
  /** The user's own, for BIRD or FRR. */
  readonly config?: string | undefined;
  /** The prefixes to which it lets no probe through. */
  readonly firewall: readonly string[];
  /** It waits for a `start` step. */
  readonly stopped: boolean;
  readonly keys: PeerSettings | undefined;
}

export const LAB_SETTINGS: Fields = {
  // Quicker than RIP's own, so that a lesson takes seconds.
  timers: { update: 5, timeout: 30, garbage: 20 },
  // A lab's liar may begin before anything has answered.
  validation: { "first-use": "doubt" },
  // A lab file gives each link one cost.
  audit: { "equal-costs": true },
};
/** Settings are checked before the keys are made. */
const STAND_IN_KEYS: PeerSettings = { identity: { id: "", secret: new Uint8Array() }, keyring: new Map() };
/** The lab writes these anew each time. */
export const LABS_OWN = ["peers", "control-socket", "state-dir"];

const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export function mergeSettings(base: Fields, changes: Fields): Fields {
  const entries = Object.entries(changes).map(([key, value]) => {
    const before = base[key];
    return [key, isFields(before) && isFields(value) ? mergeSettings(before, value) : value];
  });
  return { ...base, ...Object.fromEntries(entries) };
}

/** A bare value stands for one key, and must not replace the others of its section. */
function withSections(changes: Fields): Fields {
  const sections = Object.entries({ validation: "mode", audit: "enabled" }).flatMap(([section, key]) => {
    const value = changes[section];
    if (!(section in changes) || isFields(value)) return [];
    return [[section, isBlank(value) ? {} : { [key]: value }]];
  });
  return { ...changes, ...Object.fromEntries(sections) };
}

/** A router's settings as its daemon will read them. */
export function interpreted(settings: Fields): Settings {
  return interpretSettings({ interfaces: ["lo"], ...settings, "control-socket": "/s" }, ".", STAND_IN_KEYS);
}

/** Names each mistake by its place in the lab file. */
function checked(settings: Fields, placeOf: (path: Path) => Path): Settings {
  try {
    return interpreted(settings);
  } catch (error) {
    const mistakes: unknown[] = error instanceof AggregateError ? error.errors : [error];
    const moved = mistakes.map((each) =>
      each instanceof FieldError ? new FieldError(placeOf(each.path), each.message) : each,
    );
    throw new AggregateError(moved, moved.join("\n"));
  }
}

/** Lays changes over settings that are known to be good, so that a mistake can only be in the changes at `path`. */
export function layered(
  base: Fields,
  changes: Fields,
  path: Path,
): { settings: Fields; timers: RouterSettings["timers"] } {
  const taken = LABS_OWN.find((key) => key in changes);
  if ("interfaces" in changes)
    throw new FieldError(
      [...path, "interfaces"],
      "the lab makes the interfaces; change them with `interfaces` beside `settings`",
    );
  if (taken) throw new FieldError([...path, taken], "the lab sets this itself; remove it");
  const settings = mergeSettings(base, withSections(changes));
  return {
    settings,
    timers: checked({ ...settings, interfaces: ["lo"] }, (inner) => [...path, ...inner]).router.timers,
  };
}

/** Lays options over those of the node's interfaces. Where `mustMatch`, each name has to stand for one at least. */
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
    const taken = ["name", "networks"].find((key) => key in options);
    if (taken) throw new FieldError([...at, taken], "the lab sets this itself; remove it");
    const withFile = ["auth", "bfd"].find((key) => JSON.stringify(options[key] ?? "").includes('"secret-file"'));
    if (withFile) throw new FieldError([...at, withFile], "a lab's secrets stand in the file; use secret");
    const pattern = portTowards(node, given)?.interface ?? given;
    const isMeant = ({ name }: Fields) => matchesName(pattern, String(name));
    const known = entries.map(({ name }) => String(name));
    if (mustMatch && !entries.some(isMeant))
      throw new FieldError(at, `${node.name} has no such interface; ${hint(given, known)}`);
    // A route that names the receiver as its next hop is dropped there, and the textbooks' loop would never form.
    const textbook = String(options["split-horizon"]).toLowerCase() === "none" && { "next-hop-self": true };
    entries = entries.map((entry) => (isMeant(entry) ? { ...textbook, ...mergeSettings(entry, options) } : entry));
    for (const entry of entries.filter(isMeant))
      checked({ ...settings, interfaces: [entry] }, (inner) => [...at, ...inner.slice(2)]);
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
