import { join } from "node:path";
import { test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { QUICK } from "../support/validation-stories.js";

test.concurrent("an operator looks at a dual-stack neighbor, finds ignored routes, and tries a quarantine", async (context) => {
  const { expect } = context;
  const lans = ["172.20.0.0/24", "2001:db8:a::/64"];
  const world = await KernelWorld.build(context, {
    families: ["ipv4", "ipv6"],
    settings: { ...QUICK, validation: "off" },
    routers: { r: {}, n: { settings: { originate: lans } } },
    links: ["r n"],
  });
  const socket = join(world.lab.home(world.node("r")), "riptp.sock");
  const riptp = (...argv) => world.riptp("r", ...argv, "--socket", socket);
  const json = async (...argv) => JSON.parse((await riptp(...argv, "--json")).stdout);
  const shadows = async () =>
    (await world.show("r", "routes")).filter(({ prefix }) => lans.includes(prefix)).map(({ shadowedBy }) => shadowedBy);

  await world.ip("r", ...lans.map((lan) => `route add blackhole ${lan} metric 5000`));
  await world.until(15, async () => expect(await shadows()).toEqual([null, null]));
  const [four, six] = (await world.show("r", "neighbors")).map(({ address }) => address);
  expect((await riptp("show", "received", six)).stdout).toMatch(/^2001:db8:a::\/64 +1 +to-n +\S+ +in use$/m);
  expect((await riptp("show", "advertised", "to-n")).stdout).toMatch(
    /^172.20.0.0\/24 +16 .* 224.0.0.9$.*^2001:db8:a::\/64 +16 .* ff02::9$/ms,
  );

  await world.ip("r", ...lans.map((lan) => `route add ${lan} dev to-n proto bird metric 32`));
  expect(await shadows()).toEqual(["bird", "bird"]);
  expect((await riptp("show", "routes", lans[1])).stdout).toMatch(/^2001:db8:a::\/64 .* ignored \(bird\)$/m);

  expect(await json("quarantine", six, "--dry-run")).toMatchObject({
    unreachable: expect.arrayContaining([lans[1]]),
    coveredBy: { [lans[1]]: lans[1] },
    otherFamily: [four],
  });
  await world.ip(
    "r",
    `route del ${lans[0]} metric 32`,
    `route del ${lans[0]} metric 5000`,
    `route add default via ${four}`,
  );
  expect((await riptp("quarantine", four, "--dry-run")).stdout).toContain(
    `2 prefixes would have no route left here:\n  10.255.0.2/32 (still covered by 0.0.0.0/0)\n  ${lans[0]} (still`,
  );
  expect(await world.show("r", "quarantine")).toEqual([]);
  expect(await riptp("quarantine", four)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(
      `That leaves 2 prefixes without a route here.\nTo undo it, run: riptp release ${four}`,
    ),
    stderr: expect.stringContaining(`still hears ${six}%to-n`),
  });
});
