/** Measures what a busy host costs the daemon: bursts of kernel events, and another program's large routing table. */
import { formatAddress } from "../dist/wire/address.js";
import { type Line, longestTurn, onLine } from "./line.js";
import { reportProgress } from "./progress.js";
import { type Rows, rounded } from "./rows.js";

const repeated = (count: number, commands: (n: number) => string | string[]): string =>
  Array.from({ length: count }, (_, n) => commands(n))
    .flat()
    .join("\n");

const addressCommands = (count: number, verb: string): string =>
  repeated(count, (n) => `address ${verb} ${formatAddress(0xac160000 + n)}/32 dev lo`);

const vethCommands = (count: number): string =>
  repeated(count, (n) => [
    `link add a${n} group 9 type veth peer name b${n}`,
    `link set a${n} up`,
    `link set b${n} up`,
  ]);

const routeCommands = (count: number, verb: string): string =>
  repeated(count, (n) => `route ${verb} ${formatAddress(0x1e000000 + 256 * n)}/24 via 10.0.1.1 proto bgp metric 20`);

/**
 * Returns a function that runs a batch of `ip` commands in r, and adds a row with what the daemon spent until it was
 * idle again.
 */
async function startCostMeter(line: Line, rows: Rows): Promise<(name: string, batch: string) => Promise<void>> {
  const { lab, r, feed } = line;
  await feed("load", 1000);
  let before = await feed("spent");
  await longestTurn(line, r);
  return async (name, batch) => {
    reportProgress(name);
    await lab.exec(r, ["ip", "-batch", "-"], batch);
    const after = await feed("spent");
    const spent = { "CPU, s": rounded(after.cpu - before.cpu), MiB: rounded(after.resident / 2 ** 20) };
    before = after;
    rows[name] = { ...(await longestTurn(line, r)), ...spent };
  };
}

export async function busy(events = 250, routes = 200_000): Promise<Rows> {
  const rows: Rows = {};
  await onLine({ meter: true, answers: true }, async (line) => {
    const measure = await startCostMeter(line, rows);
    for (const count of [events, 10 * events]) {
      await measure(`${count} addresses added`, addressCommands(count, "add"));
      await measure(`${count} addresses removed`, addressCommands(count, "del"));
      await measure(`${count} veth pairs added`, vethCommands(count));
      await measure(`${count} veth pairs removed`, "link del group 9");
    }
  });
  for (const [name, redistribute] of Object.entries({ "": {}, ", redistributed": { kernel: true } })) {
    await onLine({ meter: true, answers: true, settings: { redistribute } }, async (line) => {
      const measure = await startCostMeter(line, rows);
      await measure(`${routes} routes added${name}`, routeCommands(routes, "add"));
      await measure(`then one address added${name}`, addressCommands(1, "add"));
      await measure(`${routes} routes removed${name}`, routeCommands(routes, "del"));
    });
  }
  return rows;
}
