/** The daemon learns an address from real traffic, and refuses a null route that no guessed address would show. */
import { join } from "node:path";
import { describe, test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { QUICK } from "../support/validation-stories.js";

const FAMILIES = {
  ipv4: { summary: "172.24.0.0/16", subnet: "172.24.5.0/24", server: "172.24.5.77", host: 32 },
  ipv6: { summary: "2001:db8:24::/48", subnet: "2001:db8:24:5::/64", server: "2001:db8:24:5::77", host: 128 },
};

describe.concurrent.for(Object.keys(FAMILIES))("in %s, a null route for a subnet in use is refused", (families) => {
  const { summary, subnet, server, host } = FAMILIES[families];

  /** x - r - d. The server is on d, inside a summary that d announces or that r redistributes. */
  async function withTraffic(context, isRedistributed) {
    const settings = { validation: { "first-use": "trust" }, redistribute: { static: isRedistributed } };
    const world = await KernelWorld.build(context, {
      families,
      settings: QUICK,
      routers: { r: { settings } },
      hosts: "x d",
      links: ["x r", "r d"],
    });
    await world.ip("d", `address add ${server}/${host} dev lo`);
    if (isRedistributed) await world.route("r", summary, "d");
    else world.script("d", "r").insist({ [summary]: 1 });
    const socket = join(world.lab.home(world.node("r")), "riptp.sock");
    const learned = async () =>
      JSON.parse((await world.riptp("r", "explain", summary, "--json", "--socket", socket)).stdout).prefixes[0].learned;
    await world.until(20, async () => {
      await world.exec("x", "ping", "-c1", "-W1", server);
      context.expect(await learned()).toMatchObject([{ address: server }]);
    });
    return { world, learned };
  }

  test.for([
    ["a neighbor's summary", false],
    ["a redistributed static route", true],
  ])("under %s, also after a restart", async ([, isRedistributed], context) => {
    const { expect } = context;
    const { world, learned } = await withTraffic(context, isRedistributed);
    await world.stop("r");
    await world.start("r");
    await world.until(10, async () => expect(await learned()).toMatchObject([{ address: server }]));
    await world.route("x", subnet, "blackhole");
    world.script("x", "r").insist({ [subnet]: 1 });
    await world.until(30, async () =>
      expect((await world.show("r", "findings")).filter(({ ended }) => ended === null)).toMatchObject([
        { kind: "silent-way", severity: "alert", prefix: subnet },
      ]),
    );
    expect(world.everVia("r", subnet)).toEqual([]);
  });
});
