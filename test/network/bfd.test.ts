/** BFD beside BIRD's. A busy test machine can pause either for a second, so most sessions here are patient. */
import { join } from "node:path";
import { describe, test } from "vitest";
import { KernelWorld, need } from "../support/kernel-world.js";

const LAN = "172.20.0.0/24";
const PATIENT = { interval: 0.1, multiplier: 30 };

/** r reaches the LAN through the BIRD p, or at a higher cost through b. No periodic update or timeout comes to help. */
async function beside(context, bfd, birdOptions = "") {
  const config = `router id 10.255.0.2; log stderr all; protocol device { } protocol direct { ipv4; }
    protocol kernel { ipv4 { export where source = RTS_RIP; }; }
    protocol bfd { debug { packets }; interface "*" { interval 100 ms; multiplier 30; ${birdOptions} }; }
    protocol rip { ipv4 { import all; export all; }; interface "to-r" { update time 600; timeout time 3600; bfd yes; }; }\n`;
  const world = await KernelWorld.build(context, {
    settings: {
      validation: "off",
      metrics: {},
      timers: { update: 600, timeout: 3600, "triggered-min": 0, "triggered-max": 0.1 },
    },
    routers: { r: { interfaces: { p: { bfd } }, stopped: true }, p: { type: "bird", config }, b: {} },
    links: ["r p", { between: "r b", cost: 3 }],
    lans: { far: { members: "p b", prefix: LAN } },
  });
  const birdc = (...argv) =>
    world.exec("p", "birdc", "-s", join(world.lab.home(world.node("p")), "bird.sock"), ...argv);
  const session = async () => (await world.show("r", "neighbors")).find(({ bfd }) => bfd)?.bfd;
  const until = (ours, via) =>
    world.until(15, async () =>
      context.expect([await session(), await world.via("r", LAN)]).toMatchObject([ours, [via]]),
    );
  const birdSays = (pattern) =>
    world.until(15, async () => context.expect(await birdc("show bfd sessions")).toMatch(pattern));
  await world.until(15, async () => context.expect(await birdc("show rip interfaces")).toMatch(/to-r +Up/));
  await world.start("r");
  return { world, session, until, birdSays };
}

describe.concurrent("BFD with BIRD", () => {
  test("a reload changes the interval without a flap, a silent failure is noticed, and a stop says AdminDown", async (context) => {
    const { world, until, birdSays } = await beside(context, PATIENT);
    await until({ state: "up", detectionTime: 3 }, "p");
    await birdSays(/ Up .* 0\.100 +3\.000/);
    const [lo, toP, toB] = world.plan.routers.get(world.node("r")).settings.interfaces;
    for (const interval of [0.5, 0.1]) {
      await world.reconfigure("r", { interfaces: [lo, { ...toP, bfd: { interval, multiplier: 40 } }, toB] });
      await birdSays(new RegExp(` Up .* ${interval.toFixed(3)} +${(40 * interval).toFixed(3)}`));
      await until({ state: "up", interval, failures: 0 }, "p");
    }
    await world.filter("r", 'iifname "to-p" drop');
    await until({ state: "down", failure: "no packet for 3000 ms" }, "b");
    await world.openFirewall("r");
    await until({ state: "up", failures: 1 }, "p");
    await world.until(15, async () => context.expect(await world.via("p", "10.255.0.1/32")).toEqual(["r"]));
    const metrics = 'fetch("http://127.0.0.1:9520/metrics").then((answer) => answer.text()).then(console.log)';
    context
      .expect(await world.exec("r", process.execPath, "-e", metrics))
      .toMatch(/bfd_up\{.*"to-p"\} 1\n[\s\S]*bfd_failures_total 1\n/);
    const heard = () => world.lab.log(world.node("p"), "bird").match(/CTL received from .*/g);
    context.expect(heard().join()).not.toContain("AdminDown");
    await world.stop("r");
    await world.until(15, () => context.expect(heard().at(-1)).toContain("[AdminDown"));
  });

  test.for(["keyed-sha1", "meticulous-keyed-sha1"])("under %s, which decode verifies", async (type, context) => {
    need(context, "tcpdump");
    const auth = { type, keys: [{ id: 4, secret: "sesame" }] };
    const options = `authentication ${type.replaceAll("-", " ")}; password "sesame" { id 4; };`;
    const { world, until, birdSays } = await beside(context, { ...PATIENT, auth }, options);
    await until({ state: "up", badPackets: 0 }, "p");
    await birdSays(/ Up /);
    const file = join(world.lab.home(world.node("r")), "bfd.pcap");
    await world.lab.capture(world.node("r"), "capture", ["-i", "to-p"], file, "udp port 3784");
    const senders = async (key) => {
      const { bfd } = JSON.parse((await world.riptp("r", "decode", file, "--json", "--key", key)).stdout);
      return [
        ...new Set(bfd.map(({ source, ttl, authentic }) => `${world.nameOf(source)} ${ttl} ${authentic}`)),
      ].sort();
    };
    await world.until(15, async () => context.expect(await senders("4:sesame")).toEqual(["p 255 true", "r 255 true"]));
    context.expect(await senders("4:other")).toEqual(["p 255 false", "r 255 false"]);
    context
      .expect((await world.riptp("r", "decode", file)).stdout)
      .toMatch(/BFD up, .*rx 100 ms, multiplier 30, key 4, sequence/);
  });

  test("a daemon that was paused reads its socket before it gives the neighbour up", async (context) => {
    const { world, session, until } = await beside(context, { interval: 0.1, multiplier: 255 });
    await until({ state: "up", detectionTime: 3 }, "p");
    const received = async () =>
      Number(/^Ip: (?:\d+ ){2}(\d+)/m.exec(await world.exec("r", "cat", "/proc/net/snmp"))[1]);
    await world.lab.kill(world.node("r"), "riptp", "STOP");
    const before = await received();
    await world.until(15, async () => context.expect(await received()).toBeGreaterThan(before + 45));
    await world.lab.kill(world.node("r"), "riptp", "CONT");
    context.expect(await session()).toMatchObject({ state: "up", failures: 0 });
  });

  test("where another daemon has the port, RIP goes on, and a reload tries again", async (context) => {
    const world = await KernelWorld.build(context, {
      routers: { r: { stopped: true }, p: "bird" },
      links: [{ between: "r p", bfd: true }],
    });
    const holder = 'require("dgram").createSocket("udp4").bind(3784)';
    await world.lab.launch(world.node("r"), "holder", [process.execPath, "-e", holder]);
    await world.until(15, async () => context.expect(await world.exec("r", "ss", "-uan")).toContain(":3784"));
    await world.start("r");
    await world.until(15, async () => context.expect(await world.via("r", "10.255.0.2/32")).toEqual(["p"]));
    context.expect((await world.show("r", "interfaces")).at(-1).bfdFault).toContain("UDP port 3784 is taken");
    await world.lab.end(world.node("r"), "holder");
    await world.reconfigure("r", {});
    await world.until(15, async () => context.expect((await world.show("r", "neighbors"))[0].bfd?.state).toBe("up"));
  });
});
