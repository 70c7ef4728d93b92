import { join } from "node:path";
import { expect, test } from "vitest";
import { ask } from "../../src/daemon/control/client.js";
import { KernelWorld } from "../support/kernel-world.js";

const SERVER = "10.255.0.3/32";

test("the monitor runs with a key alongside the daemon that holds port 520, and installs no routes", async (context) => {
  const world = await KernelWorld.build(context, {
    settings: { timers: { update: 2, timeout: 12 }, validation: "off" },
    routers: { r: "bird", a: {}, server: {} },
    links: [{ between: ["r", "a"], auth: { type: "md5", secret: "sesame" } }, "a server"],
  });
  const socket = join(world.lab.home(world.node("r")), "monitor.sock");
  await world.lab.launch(world.node("r"), "monitor", [
    ...world.lab.backend.riptp,
    "monitor",
    "to-a",
    "--key",
    "1:sesame",
    "--socket",
    socket,
  ]);
  await world.until(30, async () => {
    expect((await ask(socket, "routes")).find(({ prefix }) => prefix === SERVER)?.trust).toBe("verified");
    expect(await world.via("r", SERVER)).toEqual(["a"]);
  });
  expect(await world.exec("r", "ip", "route", "show", "proto", "189")).toBe("");
  expect(await ask(socket, "interfaces")).toMatchObject([{ sent: 0, badPackets: 0 }]);
});
