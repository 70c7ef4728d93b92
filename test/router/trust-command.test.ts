import { describe, expect, test, vi } from "vitest";
import { trustNeighborInSlices } from "../../src/router/trust-command.js";
import { seededRandom } from "../../src/runtime/random.js";
import { parsePrefix } from "../../src/settings/notation.js";
import { formatPrefix } from "../../src/wire/address.js";
import { LoneRouter } from "../support/lone-router.js";
import { many, many6 } from "../support/packets.js";

const ROUTES = 3000;

describe.each([
  { family: "ipv4", own: ["10.0.0.1/24"], from: "10.0.0.2", name: "10.0.0.2", table: many },
  { family: "ipv6", own: ["fe80::1/64", "fd00::1/64"], from: "fe80::2", name: "fe80::2%eth0", table: many6 },
])("a large table in $family", ({ family, own, from, name, table }) => {
  const settings = { interfaces: [{ name: "eth0", families: family }], validation: "enforce" };
  const prefixes = Object.keys(table(ROUTES + 1, 5));
  const [beforeLast, last, unclaimed] = prefixes.slice(-3);

  function routerWithTable() {
    const saves = [];
    // The store makes this a later run, so that a lowered claim is not trusted on first use.
    const memoryStore = { load: () => ({ guarded: [], accepted: [] }), save: (memory) => saves.push(memory) };
    const r = new LoneRouter(settings, { eth0: own }, { memoryStore, random: seededRandom(1) });
    r.hear("eth0", from, table(ROUTES, 5));
    r.pass(31);
    /** Stops the router, and returns "GROUND from METRIC" by prefix. */
    const stored = () => {
      r.router.stop(() => {});
      return Object.fromEntries(
        Array.from(saves.at(-1)().accepted, (path) => [formatPrefix(path.prefix), `${path.ground} from ${path.from}`]),
      );
    };
    const command = (isTrusted, within) => trustNeighborInSlices(r.router, name, within, isTrusted);
    return { r, stored, command };
  }

  const all = (text) => Object.fromEntries(prefixes.slice(0, ROUTES).map((prefix) => [prefix, text]));

  test("no turn takes more than 500 claims, and the answer counts them all", async () => {
    const { r, stored, command } = routerWithTable();
    const setTrust = vi.spyOn(r.router.memory, "setTrust");
    const perTurn = [];
    const endTurn = () => {
      perTurn.push(setTrust.mock.calls.length);
      setTrust.mockClear();
    };
    const after = r.clock.after.bind(r.clock);
    r.clock.after = (delay, action) => after(delay, () => [action(), endTurn()]);
    const answer = command(false);
    endTurn();
    r.pass(0);
    expect([await answer, Math.max(...perTurn)]).toEqual([{ claims: ROUTES, refuted: 0 }, 500]);
    expect(stored()).toEqual(all("distrusted from 5"));
  });

  test.each([
    [true, "trusted from 5"],
    [false, "distrusted from 5"],
  ])("a command covers the claims as they were when it began (%s)", async (isTrusted, text) => {
    const { r, stored, command } = routerWithTable();
    const answer = command(isTrusted);
    // The new claim takes the row of the withdrawn one.
    r.hear("eth0", from, { [last]: 1, [beforeLast]: 16, [unclaimed]: 5 });
    r.pass(0);
    expect(await answer).toEqual({ claims: ROUTES, refuted: 0 });
    expect(stored()).toEqual({ ...all(text), [unclaimed]: "first-use from 5" });
  });

  test("of two commands that overlap, the later one wins", async () => {
    const { r, stored, command } = routerWithTable();
    const answers = Promise.all([command(false), command(true, parsePrefix(last))]);
    r.pass(0);
    expect((await answers).map(({ claims }) => claims)).toEqual([ROUTES, 1]);
    expect(stored()).toEqual({ ...all("distrusted from 5"), [last]: "trusted from 5" });
  });

  test.each([
    ["a stop", (r) => r.router.stop(() => {})],
    ["a reload that switches validation off", (r) => r.configure({ ...settings, validation: "off" })],
    ["the loss of the link", (r) => r.setHost({ eth0: [] })],
  ])("%s does not leave a command half done", async (_, interrupt) => {
    const { r, stored, command } = routerWithTable();
    const answer = command(false);
    interrupt(r);
    r.pass(0);
    expect(await answer).toEqual({ claims: ROUTES, refuted: 0 });
    expect(stored()).toEqual(all("distrusted from 5"));
  });
});
