/** `timeline.json` in the folder of a lab that is up: all that a later command needs to go on with its timeline. */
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
const port = z.tuple([z.string(), z.number()]);
const progressSchema = z.object({
  version: z.literal(1),
  source: z.object({ file: z.string(), written: z.custom<WrittenLab>(), seed: z.string() }),
  began: z.number().nullish(),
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
const momentsFileOf = (folder: string): string => join(folder, "moments.jsonl");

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
    began: lab.began,
    position,
    player: isPlaying ? identify(process.pid) : undefined,
    sets: Object.fromEntries(SETS.map((set) => [set, [...lab[set]].map(({ name }) => name)])),
    downPorts: [...lab.downPorts].map(placeOf),
    linkFailures: lab.linkFailures.map(({ time, port: each }) => ({ time, port: placeOf(each) })),
    faultySince: byName(lab.faultySince),
    amendments: byName(amendments),
  });
}

/** One line of JSON for each, for the report. */
export function noteMoment({ folder }: Lab, moment: Moment): void {
  appendFileSync(momentsFileOf(folder), `${JSON.stringify({ version: 1, ...moment })}\n`);
}

export function momentsOf({ folder }: Lab): Moment[] {
  const lines = existsSync(momentsFileOf(folder)) ? readFileSync(momentsFileOf(folder), "utf8").split("\n") : [];
  return lines.slice(0, -1).map((line): Moment => JSON.parse(line));
}

function savedIn({ folder, record }: LabEntry): z.output<typeof progressSchema> {
  const file = fileOf(folder);
  const saved = progressSchema.safeParse(existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : undefined).data;
  if (saved) return saved;
  throw new UserError(`${record.name} was brought up by another version of riptp; take it down and up again`);
}

/** For one who goes on with the lab. */
export function resume(entry: LabEntry, signal?: AbortSignal): { lab: Lab; position: Position } {
  const saved = savedIn(entry);
  const { player, position } = saved;
  if (player && isRunning(player)) throw new UserError(`process ${player.pid} is playing ${entry.record.name}`);
  return { lab: labOf(entry, signal, saved), position };
}

/** As its timeline has left it. */
export function labOf(entry: LabEntry, signal?: AbortSignal, saved = savedIn(entry)): Lab {
  const lab = new Lab({ ...planOf(saved.source), name: entry.record.name }, entry, signal);
  catchUp(lab, saved);
  return lab;
}

/** Takes in what the timeline has done, for a lab that has seen none of it. */
export function catchUp(lab: Lab, saved = savedIn(lab.entry)): void {
  lab.began = saved.began ?? Date.now();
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
}
