/** The RIP updates in a lab's captures, for the report. Most repeat an earlier one, so what they say is kept once. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { readCapture } from "../../capture/capture-file.js";
import type { Announcement, Replay, SeenUpdate } from "../../capture/replay.js";
import { announcedRoutesOf } from "../../capture/responses.js";
import { formatAddress, formatPrefix } from "../../wire/address.js";
import { trafficOf } from "../../wire/traffic.js";
import { tapsOf } from "./output.js";
import type { Recording } from "./recorder.js";

/** Of packets, and of the entries of those that differ. Each capture has an equal share. */
const MAX_UPDATES = 50_000;
const MAX_ENTRIES = 200_000;

export async function updatesOf({
  plan,
  folder,
  began,
}: Recording): Promise<Pick<Replay, "captures" | "announcements">> {
  const files = [...tapsOf(plan).keys()].filter((file) => existsSync(join(folder, file)));
  const [places, announcements, captures] = [
    new Map<string, number>(),
    [] as Announcement[],
    [] as Replay["captures"][number][],
  ];
  for (const file of files) {
    const updates: SeenUpdate[] = [];
    let [entries, endsAt] = [0, null as number | null];
    await readCapture(join(folder, file), ({ number, time, datagram }) => {
      const traffic = datagram && endsAt === null ? trafficOf(datagram) : undefined;
      if (traffic?.kind !== "rip") return;
      const { source } = traffic.headers;
      const [said, sender] = [announcedRoutesOf(source, traffic.payload), plan.topology.ownerOf(source)];
      if (!said || !sender) return;
      const announcement = Object.fromEntries(said.map((entry) => [formatPrefix(entry), entry.metric]));
      const [key, seconds] = [JSON.stringify(announcement), Math.round(time - began) / 1000];
      if (!places.has(key)) entries += said.length;
      const place = places.get(key) ?? announcements.push(announcement) - 1;
      places.set(key, place);
      updates.push([seconds, number, sender.name, formatAddress(source), place]);
      if (updates.length * files.length >= MAX_UPDATES || entries * files.length >= MAX_ENTRIES) endsAt = seconds;
    });
    captures.push({ file, updates, endsAt });
  }
  return { captures, announcements };
}
