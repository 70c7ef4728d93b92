/**
 * Tests BFD against BIRD. A busy test machine can pause either side for a second, so most sessions here have a long
 * detection time.
 */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { ask } from "../../src/daemon/control/client.js";
import { KernelWorld, need } from "../support/kernel-world.js";
import { LoneDaemon } from "../support/lone-daemon.js";

const LAN = "172.20.0.0/24";
const TOLERANT_TIMERS = { interval: 0.1, multiplier: 30 };

/**
 * Builds a lab in which r reaches the LAN through the BIRD router p, or at a higher cost through b. RIP's timers are so
 * long that only BFD can detect a failure.
 */
async function buildWithBird(context, bfd, birdOptions = "") {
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
  const expectBirdSessions = (pattern) =>
    world.until(15, async () => context.expect(await birdc("show bfd sessions")).toMatch(pattern));
  await world.until(15, async () => context.expect(await birdc("show rip interfaces")).toMatch(/to-r +Up/));
  await world.start("r");
  return { world, session, until, expectBirdSessions };
}

describe.concurrent("BFD with BIRD", () => {
  test("a reload changes the interval without a flap, a silent failure is detected, and stopping sends AdminDown", async (context) => {
    const { world, until, expectBirdSessions } = await buildWithBird(context, TOLERANT_TIMERS);
    await until({ state: "up", detectionTime: 3 }, "p");
    await expectBirdSessions(/ Up .* 0\.100 +3\.000/);
    const [lo, toP, toB] = world.plan.routers.get(world.node("r")).settings.interfaces;
    for (const interval of [0.5, 0.1]) {
      await world.reconfigure("r", { interfaces: [lo, { ...toP, bfd: { interval, multiplier: 40 } }, toB] });
      await expectBirdSessions(new RegExp(` Up .* ${interval.toFixed(3)} +${(40 * interval).toFixed(3)}`));
      await until({ state: "up", interval, failures: 0 }, "p");
    }
    await world.filter("r", 'iifname "to-p" drop');
    await until({ state: "down", failure: "no packet for 3000 ms" }, "b");
    await world.openFirewall("r");
    await until({ state: "up", failures: 1 }, "p");
    await world.until(15, async () => context.expect(await world.via("p", "10.255.0.1/32")).toEqual(["r"]));
    context.expect(await world.metrics("r")).toMatch(/bfd_up\{.*"to-p"\} 1\n[\s\S]*bfd_failures_total 1\n/);
    const receivedByBird = () => world.lab.log(world.node("p"), "bird").match(/CTL received from .*/g);
    context.expect(receivedByBird().join()).not.toContain("AdminDown");
    await world.stop("r");
    await world.until(15, () => context.expect(receivedByBird().at(-1)).toContain("[AdminDown"));
  });

  test.for(["keyed-sha1", "meticulous-keyed-sha1"])(
    "a session comes up with %s, and decode verifies its packets",
    async (type, context) => {
      need(context, "tcpdump");
      const auth = { type, keys: [{ id: 4, secret: "sesame" }] };
      const options = `authentication ${type.replaceAll("-", " ")}; password "sesame" { id 4; };`;
      const { world, until, expectBirdSessions } = await buildWithBird(context, { ...TOLERANT_TIMERS, auth }, options);
      await until({ state: "up", badPackets: 0 }, "p");
      await expectBirdSessions(/ Up /);
      const file = join(world.lab.home(world.node("r")), "bfd.pcap");
      await world.lab.capture(world.node("r"), "capture", ["-i", "to-p"], file, "udp port 3784");
      const senders = async (key) => {
        const { bfd } = JSON.parse((await world.riptp("r", "decode", file, "--json", "--key", key)).stdout);
        return [
          ...new Set(bfd.map(({ source, ttl, authentic }) => `${world.nameOf(source)} ${ttl} ${authentic}`)),
        ].sort();
      };
      await world.until(15, async () =>
        context.expect(await senders("4:sesame")).toEqual(["p 255 true", "r 255 true"]),
      );
      context.expect(await senders("4:other")).toEqual(["p 255 false", "r 255 false"]);
      context
        .expect((await world.riptp("r", "decode", file)).stdout)
        .toMatch(/BFD up, .*rx 100 ms, multiplier 30, key 4, sequence/);
    },
  );

  test("a riptp neighbor keeps our routes during a restart, and BIRD relearns them from the first update", async (context) => {
    const world = await KernelWorld.build(context, {
      settings: { validation: "off" },
      routers: { r: {}, p: "bird", q: {} },
      links: ["r p", "r q"].map((between) => ({ between, bfd: true })),
    });
    const vias = () => Promise.all(["p", "q"].map((name) => world.via(name, "10.255.0.1/32")));
    const isUp = () =>
      world.until(15, async () => {
        const states = (await world.show("r", "neighbors")).map(({ bfd }) => bfd?.state);
        context.expect([states, await vias()]).toEqual([
          ["up", "up"],
          [["r"], ["r"]],
        ]);
      });
    await isUp();
    await world.stop("r", "QUIT");
    await world.until(15, async () => context.expect(await vias()).toEqual([[], ["r"]]));
    await world.start("r");
    await isUp();
    context.expect(world.log("q")).toContain("BFD switched off by the neighbor");
  });

  test("a daemon that was paused reads its socket before it declares the neighbor down", async (context) => {
    const { world, session, until } = await buildWithBird(context, { interval: 0.1, multiplier: 255 });
    await until({ state: "up", detectionTime: 3 }, "p");
    const received = async () =>
      Number(/^Ip: (?:\d+ ){2}(\d+)/m.exec(await world.exec("r", "cat", "/proc/net/snmp"))[1]);
    await world.lab.kill(world.node("r"), "riptp", "STOP");
    const before = await received();
    await world.until(15, async () => context.expect(await received()).toBeGreaterThan(before + 45));
    await world.lab.kill(world.node("r"), "riptp", "CONT");
    context.expect(await session()).toMatchObject({ state: "up", failures: 0 });
  });

  /** Builds a LAN on which riptp in r has a session with p, and a second BFD daemon in r has one with q. */
  async function buildWithSecondDaemon(context) {
    const bird = (peer) => `router id 10.255.9.9; log stderr all; protocol device { }
      protocol bfd { interface "*" { interval 100 ms; multiplier 30; }; neighbor ${peer}; }\n`;
    const world = await KernelWorld.build(context, {
      settings: { validation: "off" },
      routers: {
        r: { stopped: true, interfaces: { lan: { bfd: TOLERANT_TIMERS } } },
        p: { interfaces: { lan: { bfd: TOLERANT_TIMERS } } },
        q: { type: "bird", config: bird("10.9.0.1") },
      },
      lans: { lan: { members: "r p q", prefix: "10.9.0.0/24" } },
    });
    const r = world.node("r");
    const file = (name) => join(world.lab.home(world.node("r")), name);
    writeFileSync(file("other.conf"), bird("10.9.0.3"));
    const starts = {
      riptp: () => world.start("r"),
      other: () => world.lab.launch(r, "other", ["bird", "-f", "-c", file("other.conf"), "-s", file("other.sock")]),
    };
    const isSessionUp = {
      riptp: async () => (await world.show("r", "neighbors")).find(({ bfd }) => bfd)?.bfd.state === "up",
      other: async () => / Up /.test(await world.exec("r", "birdc", "-s", file("other.sock"), "show bfd sessions")),
    };
    return { world, starts, isSessionUp };
  }

  test.for([
    ["riptp", "other"],
    ["other", "riptp"],
  ])("another daemon has its own sessions on the same interface: %s first", async (order, context) => {
    const { world, starts, isSessionUp } = await buildWithSecondDaemon(context);
    const unreachables = async () => Number(/OutDestUnreachs +(\d+)/.exec(await world.exec("r", "nstat", "-saz"))[1]);
    for (const name of order) {
      await starts[name]();
      await world.until(15, async () => context.expect(await isSessionUp[name]()).toBe(true));
    }
    // A session comes up only if the packets for it arrive.
    await world.stop("q");
    await world.start("q");
    const before = await unreachables();
    const socket = join(world.lab.home(world.node("q")), "bird.sock");
    await world.until(15, async () =>
      context.expect(await world.exec("q", "birdc", "-s", socket, "show bfd sessions")).toMatch(/ Up /),
    );
    context.expect([await isSessionUp.riptp(), await unreachables()]).toEqual([true, before]);
  });

  test("riptp works while another program holds the BFD port, and binds it once it is free so that no packet causes an ICMP error", async (context) => {
    const world = await KernelWorld.build(context, {
      routers: { r: { stopped: true }, p: {} },
      links: [{ between: "r p", bfd: true }],
    });
    const holders = () => world.exec("r", "ss", "-Huanp", "sport = 3784");
    await world.lab.launch(world.node("r"), "holder", [
      process.execPath,
      "-e",
      'require("dgram").createSocket("udp4").bind(3784)',
    ]);
    await world.until(15, async () => context.expect(await holders()).not.toBe(""));
    await world.start("r");
    await world.until(15, async () => context.expect((await world.show("r", "neighbors"))[0]?.bfd?.state).toBe("up"));
    await world.lab.end(world.node("r"), "holder");
    const pid = await world.lab.pidOf(world.node("r"), "riptp");
    await world.until(15, async () => context.expect(await holders()).toContain(`pid=${pid},`));
  });

  test("without CAP_NET_RAW riptp needs the BFD port, and reports a fault until the port is free", async (context) => {
    const daemon = new LoneDaemon(context, {
      settings: { interfaces: [{ name: "eth0", bfd: true }], validation: "off" },
      prepare: `exec 3<&0; mkfifo held; ${process.execPath} -e 'require("dgram").createSocket("udp4").bind(3784, () => console.log()); process.stdin.on("data", () => process.exit()).on("end", () => process.exit())' <&3 >held & read line <held; set -- setpriv --bounding-set=-net_raw "$@"`,
    });
    await daemon.running();
    const fault = async () => (await ask(daemon.path("sock"), "interfaces"))[0].bfdFault;
    context.expect(await fault()).toContain("UDP port 3784 is taken");
    daemon.child.stdin.write("\n");
    await daemon.eventually(fault).toBeNull();
  });
});
