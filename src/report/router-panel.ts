/** This function's source is copied into the report's page, so it must not refer to anything outside itself. */
import type { Replay, ReplayNode, SeenUpdate } from "../capture/replay.js";

type Add = <Name extends keyof HTMLElementTagNameMap>(
  parent: Element,
  name: Name,
  text?: string,
  className?: string,
) => HTMLElementTagNameMap[Name];

/**
 * Shows one router at one moment: its addresses, its table, and the last update that it received from each neighbor.
 */
export function showRouter(
  panel: Element,
  add: Add,
  data: Replay,
  { name, label, ports }: ReplayNode,
  time: number,
): void {
  function addTable(id: string, head: readonly string[], rows: readonly (readonly string[])[], parent = panel): void {
    const table = add(parent, "table", "", id);
    for (const [index, cells] of [head, ...rows].entries()) {
      const row = add(table, "tr");
      for (const cell of cells) add(row, index === 0 ? "th" : "td", cell);
    }
  }
  add(panel, "h2", `${label} at ${time.toFixed(1)} s`);
  const addresses = ports.map((port) => [port.name, port.addresses.join(" "), port.capture ?? ""]);
  addTable("ports", ["Interface", "Address", "Capture"], addresses);

  const isLatest = ([at, router]: readonly [number, string, unknown]) => router === name && at <= time;
  const routes = data.destinations.flatMap(({ prefix, changes, metrics }) => {
    const [, via] = changes.findLast(isLatest)?.[2].find(([routePrefix]) => routePrefix === prefix) ?? [];
    const metric = metrics.findLast(isLatest)?.[2] ?? 16;
    if (!via && metric === 16) return [];
    return [[prefix, metric < 16 ? String(metric) : "", via ? via.join(", ") || "its own" : ""]];
  });
  addTable("routes", ["Prefix", "Metric", "Next hop"], routes);

  add(panel, "h2", "The last update from each neighbor");
  for (const { file, updates, endsAt } of data.captures.filter((candidate) =>
    ports.some(({ capture }) => capture === candidate.file),
  )) {
    if (endsAt !== null && time > endsAt)
      add(panel, "p", `This page holds only the first ${endsAt.toFixed(0)} s of ${file}.`);
    const heard = new Map<string, SeenUpdate[]>();
    for (const update of updates.filter(([at, , sender]) => at <= time && sender !== name)) {
      // The packets of one update follow each other closely.
      const before = heard.get(update[3]) ?? [];
      heard.set(update[3], update[0] - (before.at(-1)?.[0] ?? 0) < 0.04 ? [...before, update] : [update]);
    }
    for (const [source, packets] of heard) {
      const [[at, frame, sender] = [0, 0, ""]] = packets;
      const section = add(panel, "div", "", "heard");
      add(section, "b", `From ${sender}, ${source}, at ${at.toFixed(3)} s`);
      add(section, "code", `${file}, frame ${frame}`);
      const entries = packets.flatMap(([, , , , index]) => Object.entries(data.announcements[index] ?? {}));
      addTable(
        "entries",
        ["Prefix", "Metric"],
        entries.map(([prefix, metric]) => [prefix, String(metric)]),
        section,
      );
    }
  }
}
