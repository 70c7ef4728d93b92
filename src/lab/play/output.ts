/**
 * Manages the folder of `--out`. The folder lists the files of its last run, so that the next run removes only those.
 */
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";
import { writeState } from "../../linux/atomic-files.js";
import { makeOutputFolder } from "../../settings/output-folder.js";
import { messageOf, UserError } from "../../settings/user-error.js";
import type { Plan } from "../file/plan.js";
import type { Port } from "../file/topology.js";

export const REPORT = "report.html";
const MANIFEST = ".riptp-run.json";
const manifestSchema = z.object({
  version: z.literal(1),
  files: z.array(z.string().regex(/^[\w.-]+\.(pcap|log|html)$/)),
});

/**
 * Returns the capture file for a port. A switch shows each member only its own traffic, so a LAN has one per router.
 */
export function captureOf({ subnet, node }: Port): string | undefined {
  if (subnet.kind === "link") return `${subnet.name}.pcap`;
  return subnet.kind === "lan" && node.type !== "host" ? `${subnet.name}.${node.name}.pcap` : undefined;
}

/** Maps the name of each capture file to the port at which it is taken. */
export function tapsOf({ topology }: Plan): Map<string, Port> {
  const taps = new Map<string, Port>();
  for (const port of topology.subnets.flatMap(({ ports }) => ports)) {
    const file = captureOf(port);
    if (file && !taps.has(file)) taps.set(file, port);
  }
  return taps;
}

function filesListedIn(folder: string): string[] {
  try {
    return manifestSchema.parse(JSON.parse(readFileSync(join(folder, MANIFEST), "utf8"))).files;
  } catch {
    return [];
  }
}

export function prepareOutput(plan: Plan, folder: string): void {
  makeOutputFolder(folder);
  const files = [REPORT, ...tapsOf(plan).keys(), ...[...plan.routers.keys()].map(({ name }) => `${name}.log`)];
  try {
    for (const file of [...filesListedIn(folder), ...files]) rmSync(join(folder, file), { force: true });
    writeState(join(folder, MANIFEST), { version: 1, files });
  } catch (error) {
    throw new UserError(`cannot remove the previous run's files from ${folder}: ${messageOf(error)}`);
  }
}
