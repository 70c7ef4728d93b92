/** What each router of a lab is to run with. */
import type { PeerSettings } from "../../peers/peers.js";
import type { RouterSettings } from "../../router/router.js";
import { Mistake, type Path } from "../../settings/document.js";
import { isBlank } from "../../settings/fields.js";
import { interpretSettings } from "../../settings/settings.js";
import { isPassive, type LabNode } from "./topology.js";

export type Fields = Record<string, unknown>;

export interface RouterPlan {
  /** A riptp router's settings file. */
  readonly settings: Fields;
  readonly timers: RouterSettings["timers"];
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
const LABS_OWN = ["interfaces", "peers", "control-socket", "state-dir"];

const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export function merged(base: Fields, changes: Fields): Fields {
  const entries = Object.entries(changes).map(([key, value]) => {
    const before = base[key];
    return [key, isFields(before) && isFields(value) ? merged(before, value) : value];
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

/** Lays changes over settings that are known to be good, so that a mistake can only be in the changes at `path`. */
export function layered(
  base: Fields,
  changes: Fields,
  path: Path,
): { settings: Fields; timers: RouterSettings["timers"] } {
  const taken = LABS_OWN.find((key) => key in changes);
  if (taken) throw new Mistake([...path, taken], "the lab sets this itself; remove it");
  const settings = merged(base, withSections(changes));
  try {
    return {
      settings,
      timers: interpretSettings({ ...settings, interfaces: ["lo"], "control-socket": "/s" }, ".", STAND_IN_KEYS).router
        .timers,
    };
  } catch (error) {
    const mistakes: unknown[] = error instanceof AggregateError ? error.errors : [error];
    const moved = mistakes.map((each) =>
      each instanceof Mistake ? new Mistake([...path, ...each.path], each.message) : each,
    );
    throw new AggregateError(moved, moved.join("\n"));
  }
}

export function interfacesOf(node: LabNode): Fields[] {
  const ports = node.ports.map((port) => {
    const { cost, auth } = port.segment;
    const keys = auth && { auth: { type: auth.type, keys: [{ id: 1, secret: auth.secret }] } };
    return { name: port.interface, passive: isPassive(port), cost, ...keys };
  });
  return [{ name: "lo", passive: true }, ...ports];
}
