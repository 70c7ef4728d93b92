/** Runs in the browser, as `viewer` does, and so may use nothing from outside itself. */
import type { Replay, ReplayNode, SeenUpdate } from "../capture/replay.js";

type Add = <Name extends keyof HTMLElementTagNameMap>(
  parent: Element,
  name: Name,
  text?: string,
  className?: string,
) => HTMLElementTagNameMap[Name];

/** One router at one moment: its addresses, its table, and the update that it last heard from each neighbor. */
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
    const [, via] = changes.findLast(isLatest)?.[2].find(([carrier]) => carrier === prefix) ?? [];
    const metric = metrics.findLast(isLatest)?.[2] ?? 16;
    if (!via && metric === 16) return [];
    return [[prefix, metric < 16 ? String(metric) : "", via ? via.join(", ") || "its own" : ""]];
  });
  addTable("routes", ["Prefix", "Metric", "Next hop"], routes);

  add(panel, "h2", "The updates that it last heard");
  for (const { file, updates, endsAt } of data.captures.filter((each) =>
    ports.some(({ capture }) => capture === each.file),
  )) {
    if (endsAt !== null && time > endsAt)
      add(panel, "p", `Of ${file}, this page holds only the first ${endsAt.toFixed(0)} s.`);
    const heard = new Map<string, SeenUpdate[]>();
    for (const update of updates.filter(([at, , sender]) => at <= time && sender !== name)) {
      // The packets of one update follow each other closely.
      const before = heard.get(update[3]) ?? [];
      heard.set(update[3], update[0] - (before.at(-1)?.[0] ?? 0) < 0.04 ? [...before, update] : [update]);
    }
    for (const [source, packets] of heard) {
      const [[at, frame, sender] = [0, 0, ""]] = packets;
      const part = add(panel, "div", "", "heard");
      add(part, "b", `From ${sender}, ${source}, at ${at.toFixed(3)} s`);
      add(part, "code", `${file}, frame ${frame}`);
      const entries = packets.flatMap(([, , , , place]) => Object.entries(data.announcements[place] ?? {}));
      addTable(
        "entries",
        ["Prefix", "Metric"],
        entries.map(([prefix, metric]) => [prefix, String(metric)]),
        part,
      );
    }
  }
}
