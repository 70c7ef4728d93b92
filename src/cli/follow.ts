/** `show findings --follow` and `show probes --follow`. Both poll the daemon, so they keep working when it restarts. */
import { setTimeout as sleep } from "node:timers/promises";
import { ask } from "../daemon/control/client.js";
import type { NumberedProbeEvent } from "../router/probe-views.js";
import { type AddressOrPrefix, asPrefix, familyOfTarget } from "../router/views.js";
import type { Finding } from "../runtime/finding.js";
import { parseAddressOrPrefix, parsePrefix } from "../settings/notation.js";
import { messageOf } from "../settings/user-error.js";
import { overlap } from "../wire/address.js";
import { warn } from "./printing.js";
import { isWorthFollowing } from "./probe-lines.js";

const FINDINGS_INTERVAL_MS = 1000;
const PROBES_INTERVAL_MS = 500;

interface Follower<Row> {
  readonly intervalMs: number;
  read(): Promise<Row[]>;
  /** A row is new if its key was not in the previous answer. */
  keyOf(row: Row): string;
  print(newRows: Row[]): void;
}

/** Prints the rows that are new in each answer, beginning with `first`, until standard output is closed. */
async function follow<Row>(first: Row[], { intervalMs, read, keyOf, print }: Follower<Row>): Promise<void> {
  let all = first;
  let known = new Set<string>();
  let isDaemonDown = false;
  let isOutputOpen = true;
  process.stdout.once("error", () => {
    isOutputOpen = false;
  });
  while (isOutputOpen) {
    const newRows = all.filter((row) => !known.has(keyOf(row)));
    known = new Set(all.map(keyOf));
    if (newRows.length > 0) print(newRows);
    await sleep(intervalMs);
    try {
      all = await read();
      isDaemonDown = false;
    } catch (error) {
      if (!isDaemonDown) warn(`waiting for the daemon: ${messageOf(error)}`);
      isDaemonDown = true;
    }
  }
}

/** Prints the existing findings, and then each finding as it begins or ends. */
export async function followFindings(socket: string, print: (newRows: Finding[]) => void): Promise<void> {
  const read = () => ask(socket, "findings");
  const keyOf = ({ time, kind, severity, neighbor, prefix, ended }: Finding) =>
    JSON.stringify([time, kind, severity, neighbor, prefix, ended]);
  await follow(await read(), { intervalMs: FINDINGS_INTERVAL_MS, read, keyOf, print });
}

function matchesTarget(writtenPrefix: string, target: AddressOrPrefix): boolean {
  const prefix = parsePrefix(writtenPrefix);
  return familyOfTarget(prefix) === familyOfTarget(target) && overlap(prefix, asPrefix(target));
}

/** Prints each probe, failed triangle check and verdict from now on, and warns if some came too fast to be kept. */
export async function followProbes(
  socket: string,
  writtenTarget: string | undefined,
  print: (newRows: NumberedProbeEvent[]) => void,
): Promise<void> {
  const target = writtenTarget === undefined ? undefined : parseAddressOrPrefix(writtenTarget);
  const read = () => ask(socket, "probe events");
  const keyOf = ({ family, sequence, time }: NumberedProbeEvent) => `${family} ${sequence} ${time}`;
  const earlier = await read();
  const earlierKeys = new Set(earlier.map(keyOf));
  const lastSequences = new Map(earlier.map(({ family, sequence }) => [family, sequence]));
  const printNewRows = (rows: NumberedProbeEvent[]) => {
    const newRows = rows.filter((row) => !earlierKeys.has(keyOf(row)));
    let missed = 0;
    for (const { family, sequence } of newRows) {
      missed += Math.max(0, sequence - (lastSequences.get(family) ?? -1) - 1);
      lastSequences.set(family, sequence);
    }
    if (missed > 0) warn(`${missed} lines came too fast, and are left out`);
    const selected = newRows.filter(({ prefix }) => target === undefined || matchesTarget(prefix, target));
    const shown = selected.filter((event) => isWorthFollowing(event, writtenTarget));
    if (shown.length > 0) print(shown);
  };
  await follow([], { intervalMs: PROBES_INTERVAL_MS, read, keyOf, print: printNewRows });
}
