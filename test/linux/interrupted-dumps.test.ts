import { expect, test, vi } from "vitest";
import { HostInterfaces } from "../../src/linux/host-interfaces.js";

const kernel = vi.hoisted(() => ({ messages: [], isComplete: true }));
vi.mock("../../src/linux/netlink.js", async (original) => ({
  ...(await original()),
  *dump(request, _family, visit) {
    // The answer to RTM_GETLINK is RTM_NEWLINK, and likewise for addresses.
    for (const message of kernel.messages) if (message.type === request - 2) visit(message);
    yield;
    return kernel.isComplete;
  },
}));

const link = { type: 16, flags: 0, body: Buffer.from([0, 0, 0, 0, 2, 0, 0, 0, 0x41, 0, 1, 0, 0, 0, 0, 0]) };
const address = (subnet) => ({
  type: 20,
  flags: 0,
  body: Buffer.from([2, 24, 0, 0, 2, 0, 0, 0, 8, 0, 2, 0, 10, 0, subnet, 1]),
});

test("an address that an interrupted dump omits is kept until a complete dump omits it", () => {
  const hosts = new HostInterfaces();
  const load = (subnets, isComplete) => {
    Object.assign(kernel, { messages: [link, ...subnets.map(address)], isComplete });
    hosts.load();
    return hosts.all().flatMap(({ addresses }) => addresses.map(({ local }) => (local >> 8) & 255));
  };
  expect([load([1, 2], true), load([1, 3], false), load([1, 3], true)]).toEqual([
    [1, 2],
    [1, 2, 3],
    [1, 3],
  ]);
});
