/** Tests which packets the traffic sampler reports on a real router, between the hosts `near` and `far`. */
import { resolve } from "node:path";
import { describe, test } from "vitest";
import { PrivateHost } from "../support/private-host.js";

const FAMILIES = {
  ipv4: { on: (net, host) => `10.0.${net}.${host}`, length: 24, loopback: "127.0.0.1", group: "239.1.1.1", rip: 520 },
  ipv6: { on: (net, host) => `fd00:${net}::${host}`, length: 64, loopback: "::1", group: "ff05::99", rip: 521 },
};
const SEND_UDP = `node ${resolve("test/support/send-udp.js")}`;
const NEAR = "nsenter --net=/run/netns/near";

describe.concurrent.for(Object.keys(FAMILIES))("in %s, the sampler", (family) => {
  const { on, length, loopback, group, rip } = FAMILIES[family];
  const ip = family === "ipv4" ? "ip" : "ip -6";

  /** The router is at .1 of networks 1 and 2, and the hosts are at .2. `far` discards what is sent to network 3. */
  async function router(context) {
    const host = await PrivateHost.start(context);
    const link = (name, net) => `
      ip netns add ${name}
      nsenter --net=/run/netns/${name} sh -c 'echo 0 >/proc/sys/net/ipv6/conf/default/accept_dad'
      ip link add ${name} type veth peer name eth0 netns ${name}
      ip address add ${on(net, 1)}/${length} dev ${name}
      ip link set ${name} up
      nsenter --net=/run/netns/${name} sh -ec 'ip address add ${on(net, 2)}/${length} dev eth0
        ip link set eth0 up; ip route add default via ${on(net, 1)}'`;
    await host.sh(`ip link set lo up
      cd /proc/sys/net; echo 1 >ipv4/ip_forward; echo 1 >ipv6/conf/all/forwarding; echo 0 >ipv6/conf/default/accept_dad
      ${link("near", 1)}
      ${link("far", 2)}
      ip route add ${on(3, 0)}/${length} via ${on(2, 2)}`);
    await host.expectEventually(async () => (await host.attempt(`${NEAR} ping -c1 -W1 ${on(2, 2)}`)).status).toBe(0);
    const samples = async () => (await host.sh("tail -n +2 program-1.log")).split("\n").filter(Boolean);
    /** Sends a last packet, and returns the different samples before it. */
    const samplesSoFar = async () => {
      const last = `${on(2, 1)} ${on(3, 99)}`;
      await host.sh(`${SEND_UDP} ${on(3, 99)},9`);
      await host.expectEventually(samples).toContain(last);
      return [...new Set(await samples())].filter((sample) => sample !== last);
    };
    const start = () => host.spawn(`node ${resolve("test/support/print-samples.js")} ${family}`);
    return { host, start, samples, samplesSoFar, expect: context.expect };
  }

  test("reports what the host forwards, receives and sends", async (context) => {
    const { host, start, samplesSoFar, expect } = await router(context);
    await start();
    await host.sh(`${NEAR} ping -c1 ${on(2, 2)}; ${NEAR} ping -c1 ${on(1, 1)}; ping -c1 ${on(2, 2)}
      ${NEAR} ${SEND_UDP} ${on(3, 1)},53 ${on(3, 2)},53,33 ${on(3, 3)},53,64,0,`);
    expect(await samplesSoFar()).toEqual([
      `${on(1, 2)} ${on(2, 2)}`,
      `${on(1, 2)} ${on(1, 1)}`,
      `${on(2, 1)} ${on(2, 2)}`,
      ...[1, 2, 3].map((host) => `${on(1, 2)} ${on(3, host)}`),
    ]);
  });

  test("leaves out probes, their answers, and the routers' own protocols", async (context) => {
    const { host, start, samplesSoFar, expect } = await router(context);
    await start();
    const probes = `${on(2, 2)},33434,32 ${on(2, 2)},33434,1`;
    const protocols = [rip, `5000,64,${rip}`, "3784,255", 5520, "5000,64,33434,rpt1"].map((to) => `${on(3, 1)},${to}`);
    await host.sh(`${NEAR} ping -c1 -t32 ${on(2, 2)}; ping -c1 -t32 ${on(2, 2)}
      ${NEAR} ${SEND_UDP} ${probes} ${protocols.join(" ")}`);
    expect(await samplesSoFar()).toEqual([]);
  });

  test("leaves out loopback, multicast, broadcast, and frames for other hosts", async (context) => {
    const { host, start, samplesSoFar, expect } = await router(context);
    await start();
    const toAll = [group, ...(family === "ipv4" ? [on(1, 255)] : [])].map((to) => `${to},9`).join(" ");
    await host.sh(`${ip} route add default via ${on(1, 2)}
      ping -c1 ${loopback}; ping -c1 ${on(1, 1)}; ${SEND_UDP} ${toAll}; ${NEAR} ${SEND_UDP} ${toAll}
      ${NEAR} ip neighbor add ${on(1, 7)} lladdr 02:00:00:00:00:07 dev eth0; ${NEAR} ${SEND_UDP} ${on(1, 7)},9`);
    expect(await samplesSoFar()).toEqual([]);
  });

  test("thins out a flood, finds a small flow beside it, and then reports every packet again", async (context) => {
    const { host, start, samples, expect } = await router(context);
    await start();
    const countOf = async (to) => (await samples()).filter((sample) => sample.endsWith(` ${to}`)).length;
    const flooder = `const socket = dgram.createSocket("udp${family.at(-1)}");
      setInterval(() => { for (let n = 0; n < 80; n++) socket.send("", 9, "${on(3, 1)}"); }, 10);
      console.log("started")`;
    const began = performance.now();
    const flood = await host.spawn(`${NEAR} node -e '${flooder}'`);
    await host.expectEventually(() => countOf(on(3, 1))).toBeGreaterThan(128);
    await host
      .expectEventually(async () => (await host.sh(`ping -c1 ${on(2, 2)}`)) && countOf(on(2, 2)))
      .toBeGreaterThan(2);
    await flood.stop();
    expect(await countOf(on(3, 1))).toBeLessThan(128 + (300 * (performance.now() - began)) / 1000);

    let target = 10;
    const samplesOfTenPackets = async () => {
      const to = on(3, ++target);
      await host.attempt(`ping -c10 -i0.05 -W0.5 ${to}`);
      return countOf(to);
    };
    await host.expectEventually(samplesOfTenPackets).toBe(10);
  });

  test("runs in the daemon for as long as `learn-addresses` is on", async (context) => {
    const { host } = await router(context);
    const configure = (value) =>
      host.sh(
        `echo '{interfaces: [{name: near, families: ${family}}], validation: {learn-addresses: ${value}}}' >r.yaml`,
      );
    // The columns are the socket's type, which is SOCK_DGRAM, and its protocol, which is ETH_P_ALL.
    const isSampling = async () => / 2 +0003 /.test(await host.sh("cat /proc/net/packet"));
    await configure(true);
    const daemon = await host.spawn("riptp run --config r.yaml");
    await host.expectEventually(isSampling).toBe(true);
    for (const value of [false, "everywhere"]) {
      await configure(value);
      await host.sh("riptp reload --config r.yaml");
      await host.expectEventually(isSampling).toBe(value !== false);
    }
    await daemon.stop();
  });
});
