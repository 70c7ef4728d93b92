/**
 * Saves and restores the state of a lab that is up. `timeline.json` in the lab's folder holds everything that a later
 * command needs to continue the timeline, and `moments.jsonl` holds the events so far.
 */
import { appendFileSync, existsSync, readFileSync } from "node:fs";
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
import type { Moment } from "./moments.js";
import type { Position } from "./timeline.js";

const SETS = ["running", "quarantined", "tampering"] as const;
const portSchema = z.tuple([z.string(), z.number()]);
const progressSchema = z.object({
  version: z.literal(1),
  source: z.object({ file: z.string(), written: z.custom<WrittenLab>(), seed: z.string() }),
  began: z.number().nullish(),
  position: z.object({ played: z.number(), changedAt: z.number() }),
  /** The process that is playing the timeline. */
  player: processSchema.optional(),
  sets: z.record(z.enum(SETS), z.array(z.string())),
  downPorts: z.array(portSchema),
  linkFailures: z.array(z.object({ time: z.number(), port: portSchema })),
  faultySince: z.record(z.string(), z.number()),
  amendments: z.record(z.string(), z.record(z.string(), z.unknown())),
});

const fileOf = (folder: string): string => join(folder, "timeline.json");
const momentsFileOf = (folder: string): string => join(folder, "moments.jsonl");

export function saveProgress(lab: Lab, position: Position, isPlaying = false): void {
  const portReference = (port: Port) => [port.node.name, port.node.ports.indexOf(port)];
  const byName = <Value>(values: Iterable<[LabNode, Value]>) =>
    Object.fromEntries([...values].map(([{ name }, value]) => [name, value]));
  // `behave` overrides a router's planned settings with undefined, which JSON lacks, so it is stored as null.
  const amendments = [...lab.amendments].map(([node, fields]): [LabNode, unknown] => [
    node,
    Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, value ?? null])),
  ]);
  writeState(fileOf(lab.folder), {
    version: 1,
    source: lab.plan.source,
    began: lab.began,
    position,
    player: isPlaying ? identify(process.pid) : undefined,
    sets: Object.fromEntries(SETS.map((set) => [set, [...lab[set]].map(({ name }) => name)])),
    downPorts: [...lab.downPorts].map(portReference),
    linkFailures: lab.linkFailures.map(({ time, port }) => ({ time, port: portReference(port) })),
    faultySince: byName(lab.faultySince),
    amendments: byName(amendments),
  });
}

/** Appends a moment for the report, as one line of JSON. */
export function saveMoment({ folder }: Lab, moment: Moment): void {
  appendFileSync(momentsFileOf(folder), `${JSON.stringify({ version: 1, ...moment })}\n`);
}

export function momentsOf({ folder }: Lab): Moment[] {
  const lines = existsSync(momentsFileOf(folder)) ? readFileSync(momentsFileOf(folder), "utf8").split("\n") : [];
  return lines.slice(0, -1).map((line): Moment => JSON.parse(line));
}

function readProgress({ folder, record }: LabEntry): z.output<typeof progressSchema> {
  const file = fileOf(folder);
  const saved = progressSchema.safeParse(existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : undefined).data;
  if (saved) return saved;
  throw new UserError(`${record.name} was brought up by another version of riptp; take it down and up again`);
}

/** Restores a lab in order to change it. Throws if another process is playing its timeline. */
export function resume(entry: LabEntry, signal?: AbortSignal): { lab: Lab; position: Position } {
  const saved = readProgress(entry);
  const { player, position } = saved;
  if (player && isRunning(player)) throw new UserError(`process ${player.pid} is playing ${entry.record.name}`);
  return { lab: labOf(entry, signal, saved), position };
}

/** Restores a lab in the state in which its timeline has left it. */
export function labOf(entry: LabEntry, signal?: AbortSignal, saved = readProgress(entry)): Lab {
  const lab = new Lab({ ...planOf(saved.source), name: entry.record.name }, entry, signal);
  loadProgress(lab, saved);
  return lab;
}

/** Loads the saved state into a `Lab` object that has played no step itself. */
export function loadProgress(lab: Lab, saved = readProgress(lab.entry)): void {
  lab.began = saved.began ?? Date.now();
  const node = (name: string) => lab.plan.topology.node(name);
  const portsAt = ([owner, index]: [string, number]) => node(owner).ports.slice(index, index + 1);
  for (const set of SETS) for (const name of saved.sets[set]) lab[set].add(node(name));
  for (const port of saved.downPorts.flatMap(portsAt)) lab.downPorts.add(port);
  for (const { time, port: reference } of saved.linkFailures)
    lab.linkFailures.push(...portsAt(reference).map((port) => ({ time, port: port })));
  for (const [name, time] of Object.entries(saved.faultySince)) lab.faultySince.set(node(name), time);
  for (const [name, fields] of Object.entries(saved.amendments))
    lab.amendments.set(
      node(name),
      Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, value ?? undefined])),
    );
}
