/** What a busy host costs the daemon: bursts of kernel events, and another program's large table. */
import { formatAddress } from "../dist/wire/address.js";
import { type Line, longestTurn, onLine } from "./line.js";
import { type Rows, rounded } from "./rows.js";

const repeated = (count: number, commands: (n: number) => string | string[]): string =>
  Array.from({ length: count }, (_, n) => commands(n))
    .flat()
    .join("\n");

const addresses = (count: number, verb: string): string =>
  repeated(count, (n) => `address ${verb} ${formatAddress(0xac160000 + n)}/32 dev lo`);

const veths = (count: number): string =>
  repeated(count, (n) => [
    `link add a${n} group 9 type veth peer name b${n}`,
    `link set a${n} up`,
    `link set b${n} up`,
  ]);

const table = (count: number, verb: string): string =>
  repeated(count, (n) => `route ${verb} ${formatAddress(0x1e000000 + 256 * n)}/24 via 10.0.1.1 proto bgp metric 20`);

/** Gives a function that runs a batch of `ip` in r, and tells what the daemon spent until it came to rest. */
async function meter(line: Line): Promise<(batch: string) => Promise<Rows[string]>> {
  const { lab, r, feed } = line;
  await feed("load", 1000);
  let before = await feed("spent");
  await longestTurn(line, r);
  return async (batch) => {
    await lab.exec(r, ["ip", "-batch", "-"], batch);
    const after = await feed("spent");
    const spent = { "CPU, s": rounded(after.cpu - before.cpu), MiB: rounded(after.resident / 2 ** 20) };
    before = after;
    return { ...(await longestTurn(line, r)), ...spent };
  };
}

export async function busy(events = 250, routes = 200_000): Promise<Rows> {
  const rows: Rows = {};
  await onLine({ meter: true, answers: true }, async (line) => {
    const during = await meter(line);
    for (const count of [events, 10 * events]) {
      rows[`${count} addresses come`] = await during(addresses(count, "add"));
      rows[`${count} addresses go`] = await during(addresses(count, "del"));
      rows[`${count} veth pairs come`] = await during(veths(count));
      rows[`${count} veth pairs go`] = await during("link del group 9");
    }
  });
  for (const [name, redistribute] of Object.entries({ "": {}, ", redistributed": { kernel: true } })) {
    await onLine({ meter: true, answers: true, settings: { redistribute } }, async (line) => {
      const during = await meter(line);
      rows[`${routes} routes come${name}`] = await during(table(routes, "add"));
      rows[`an address beside them${name}`] = await during(addresses(1, "add"));
      rows[`they go${name}`] = await during(table(routes, "del"));
    });
  }
  return rows;
}
