/**
 * Extracts the RIP updates from a lab's captures for the report. Most repeat an earlier one, so equal contents are
 * stored once.
 */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { readCapture } from "../../capture/capture-file.js";
import type { Announcement, Replay, SeenUpdate } from "../../capture/replay.js";
import { announcedRoutesOf } from "../../capture/responses.js";
import { formatAddress, formatPrefix } from "../../wire/address.js";
import { trafficOf } from "../../wire/traffic.js";
import { tapsOf } from "./output.js";
import type { Recording } from "./recorder.js";

/** These limit the number of packets, and the route entries of distinct packets. Each capture gets an equal share. */
const MAX_UPDATES = 50_000;
const MAX_ENTRIES = 200_000;

export async function updatesOf({
  plan,
  folder,
  began,
}: Recording): Promise<Pick<Replay, "captures" | "announcements">> {
  const files = [...tapsOf(plan).keys()].filter((file) => existsSync(join(folder, file)));
  const indexByContents = new Map<string, number>();
  const announcements: Announcement[] = [];
  const captures: Replay["captures"][number][] = [];
  for (const file of files) {
    const updates: SeenUpdate[] = [];
    let entries = 0;
    let endsAt: number | null = null;
    await readCapture(join(folder, file), ({ number, time, datagram }) => {
      const traffic = datagram && endsAt === null ? trafficOf(datagram) : undefined;
      if (traffic?.kind !== "rip") return;
      const { source } = traffic.headers;
      const routes = announcedRoutesOf(source, traffic.payload);
      const sender = plan.topology.ownerOf(source);
      if (!routes || !sender) return;
      const announcement = Object.fromEntries(routes.map((entry) => [formatPrefix(entry), entry.metric]));
      const key = JSON.stringify(announcement);
      const seconds = Math.round(time - began) / 1000;
      if (!indexByContents.has(key)) entries += routes.length;
      const index = indexByContents.get(key) ?? announcements.push(announcement) - 1;
      indexByContents.set(key, index);
      updates.push([seconds, number, sender.name, formatAddress(source), index]);
      if (updates.length * files.length >= MAX_UPDATES || entries * files.length >= MAX_ENTRIES) endsAt = seconds;
    });
    captures.push({ file, updates, endsAt });
  }
  return { captures, announcements };
}
