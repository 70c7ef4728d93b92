/** `timeline.json` in the folder of a lab that is up: all that a later command needs to go on with its timeline. */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";
import { writeState } from "../../linux/atomic-files.js";
import { UserError } from "../../settings/user-error.js";
import { identify, isRunning, processSchema } from "../backends/processes.js";
import type { LabEntry } from "../backends/registry.js";
import { planOf } from "../file/plan.js";
import type { WrittenLab } from "../file/schema.js";
import type { LabNode, Port } from "../file/topology.js";
import { Lab } from "./lab.js";
import type { Position } from "./timeline.js";

const SETS = ["running", "quarantined", "tampering"] as const;
const port = z.tuple([z.string(), z.number()]);
const progressSchema = z.object({
  version: z.literal(1),
  source: z.object({ file: z.string(), written: z.custom<WrittenLab>(), seed: z.string() }),
  position: z.object({ played: z.number(), changedAt: z.number() }),
  /** The process that is playing it. */
  player: processSchema.optional(),
  sets: z.record(z.enum(SETS), z.array(z.string())),
  downPorts: z.array(port),
  linkFailures: z.array(z.object({ time: z.number(), port })),
  faultySince: z.record(z.string(), z.number()),
  amendments: z.record(z.string(), z.record(z.string(), z.unknown())),
});

const fileOf = (folder: string): string => join(folder, "timeline.json");

export function saveProgress(lab: Lab, position: Position, isPlaying = false): void {
  const placeOf = (each: Port) => [each.node.name, each.node.ports.indexOf(each)];
  const byName = <Value>(values: Iterable<[LabNode, Value]>) =>
    Object.fromEntries([...values].map(([{ name }, value]) => [name, value]));
  // JSON has no undefined, with which `behave` overrules a router's own settings.
  const amendments = [...lab.amendments].map(([node, fields]): [LabNode, unknown] => [
    node,
    Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, value ?? null])),
  ]);
  writeState(fileOf(lab.folder), {
    version: 1,
    source: lab.plan.source,
    position,
    player: isPlaying ? identify(process.pid) : undefined,
    sets: Object.fromEntries(SETS.map((set) => [set, [...lab[set]].map(({ name }) => name)])),
    downPorts: [...lab.downPorts].map(placeOf),
    linkFailures: lab.linkFailures.map(({ time, port: each }) => ({ time, port: placeOf(each) })),
    faultySince: byName(lab.faultySince),
    amendments: byName(amendments),
  });
}

export function resume(entry: LabEntry, signal: AbortSignal): { lab: Lab; position: Position } {
  const { name } = entry.record;
  const file = fileOf(entry.folder);
  const saved = progressSchema.safeParse(existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : undefined).data;
  if (!saved) throw new UserError(`${name} was brought up by another version of riptp; take it down and up again`);
  if (saved.player && isRunning(saved.player)) throw new UserError(`process ${saved.player.pid} is playing ${name}`);
  const lab = new Lab({ ...planOf(saved.source), name }, entry, signal);
  const node = (each: string) => lab.plan.topology.node(each);
  const portsAt = ([owner, index]: [string, number]) => node(owner).ports.slice(index, index + 1);
  for (const set of SETS) for (const each of saved.sets[set]) lab[set].add(node(each));
  for (const each of saved.downPorts.flatMap(portsAt)) lab.downPorts.add(each);
  for (const { time, port: place } of saved.linkFailures)
    lab.linkFailures.push(...portsAt(place).map((each) => ({ time, port: each })));
  for (const [each, time] of Object.entries(saved.faultySince)) lab.faultySince.set(node(each), time);
  for (const [each, fields] of Object.entries(saved.amendments))
    lab.amendments.set(
      node(each),
      Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, value ?? undefined])),
    );
  return { lab, position: saved.position };
}
