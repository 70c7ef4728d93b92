/** `show findings --follow` and `show probes --follow`. They ask again and again, and so outlast a restart of the daemon. */
import { setTimeout as sleep } from "node:timers/promises";
import { ask } from "../daemon/control/client.js";
import { type NumberedProbeEvent, overlaps } from "../router/probe-views.js";
import type { Finding } from "../runtime/findings.js";
import { parseAddressOrPrefix, parsePrefix } from "../settings/notation.js";
import { messageOf } from "../settings/user-error.js";
import { familyOf } from "../wire/family.js";
import { warn } from "./printing.js";

const FINDINGS_INTERVAL_MS = 1000;
const PROBES_INTERVAL_MS = 500;

interface Follower<Row> {
  readonly intervalMs: number;
  read(): Promise<Row[]>;
  /** A row is new if its key was not in the answer before. */
  keyOf(row: Row): string;
  print(news: Row[]): void;
}

/** Prints the rows that are new in each answer, beginning with `first`, until nobody reads them. */
async function follow<Row>(first: Row[], { intervalMs, read, keyOf, print }: Follower<Row>): Promise<void> {
  let [all, known, isAway, isRead] = [first, new Set<string>(), false, true];
  process.stdout.once("error", () => {
    isRead = false;
  });
  while (isRead) {
    const news = all.filter((row) => !known.has(keyOf(row)));
    known = new Set(all.map(keyOf));
    if (news.length > 0) print(news);
    await sleep(intervalMs);
    try {
      [all, isAway] = [await read(), false];
    } catch (error) {
      if (!isAway) warn(`waiting for the daemon: ${messageOf(error)}`);
      isAway = true;
    }
  }
}

/** Prints the findings that there are, and then each as it begins or ends. */
export async function followFindings(socket: string, print: (news: Finding[]) => void): Promise<void> {
  const read = () => ask(socket, "findings");
  const keyOf = ({ time, kind, severity, neighbor, prefix, ended }: Finding) =>
    JSON.stringify([time, kind, severity, neighbor, prefix, ended]);
  await follow(await read(), { intervalMs: FINDINGS_INTERVAL_MS, read, keyOf, print });
}

function isAt(writtenPrefix: string, writtenPlace: string): boolean {
  const [prefix, place] = [parsePrefix(writtenPrefix), parseAddressOrPrefix(writtenPlace)];
  return (
    familyOf(prefix.address) === familyOf(typeof place === "object" ? place.address : place) && overlaps(prefix, place)
  );
}

/** Prints each probe, failed triangle check and verdict from now on. It says how many came too fast to be kept. */
export async function followProbes(
  socket: string,
  place: string | undefined,
  print: (news: NumberedProbeEvent[]) => void,
): Promise<void> {
  const read = () => ask(socket, "probe events");
  const keyOf = ({ family, sequence, time }: NumberedProbeEvent) => `${family} ${sequence} ${time}`;
  const earlier = await read();
  const isEarlier = new Set(earlier.map(keyOf));
  const lastSequences = new Map(earlier.map(({ family, sequence }) => [family, sequence]));
  const printNews = (rows: NumberedProbeEvent[]) => {
    const news = rows.filter((row) => !isEarlier.has(keyOf(row)));
    let missed = 0;
    for (const { family, sequence } of news) {
      missed += Math.max(0, sequence - (lastSequences.get(family) ?? -1) - 1);
      lastSequences.set(family, sequence);
    }
    if (missed > 0) warn(`${missed} lines came too fast, and are left out`);
    const selected = news.filter(({ prefix }) => place === undefined || isAt(prefix, place));
    if (selected.length > 0) print(selected);
  };
  await follow([], { intervalMs: PROBES_INTERVAL_MS, read, keyOf, print: printNews });
}
