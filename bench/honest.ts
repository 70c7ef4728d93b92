/** The network of the `everything` lab with nobody misbehaving, under link failures, restarts and bulk TCP. */
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { parse } from "yaml";
import { startRouter, stopRouter } from "../dist/lab/play/lifecycle.js";
import { setLinkState } from "../dist/lab/play/link-faults.js";
import { play } from "../dist/lab/play/timeline.js";
import { checksAt, here, inLab } from "./in-lab.js";

const LINKS = ["alice dropper", "dropper bob", "alice d1", "d1 d2", "d2 bob", "alice liar", "liar l1", "l1 bob"];
/** Eight BBR flows overrun it. */
const BOTTLENECK = "root tbf rate 20mbit burst 16k limit 16k".split(" ");
const BULK = "iperf3 -c 172.20.2.2 -C bbr -P 8 -b 10M -t 45";

export function honest(minutes = 10): Promise<object> {
  const written = parse(readFileSync(here("../lab/everything.yaml"), "utf8"));
  written.settings.metrics = {};
  written.routers = Object.fromEntries(written.routers.map((name: string) => [name, {}]));
  written.routers.bob.owns = ["172.20.2.0/24"];
  written.timeline = [
    { expect: { converged: true, within: 60 } },
    { traffic: { from: "pc", to: "server", rate: 200 } },
    { traffic: { from: "server", to: "pc", protocol: "tcp", rate: 1000 } },
  ];
  return inLab(written, async (lab) => {
    const { topology, steps } = lab.plan;
    const routers = topology.routers();
    const [pc, server] = [topology.node("pc"), topology.node("server")];
    await lab.exec(topology.node("dropper"), ["tc", "qdisc", "add", "dev", "to-bob", ...BOTTLENECK]);
    await play(lab, steps);
    await lab.launch(server, "iperf", ["iperf3", "-s"]);
    await lab.launch(pc, "iperf", ["sh", "-c", `while :; do ${BULK}; sleep 15; done`]);
    let turns = 0;
    for (const end = Date.now() + minutes * 60_000; Date.now() < end; turns++) {
      const names = (LINKS[turns % LINKS.length] ?? "").split(" ");
      const ports = topology.subnets.find((each) => each.ports.every(({ node }) => names.includes(node.name)))?.ports;
      await sleep(8000);
      await setLinkState(lab, ports ?? [], false);
      await sleep(5000);
      await setLinkState(lab, ports ?? [], true);
      await sleep(8000);
      const router = routers[turns % routers.length];
      if (!router) continue;
      await stopRouter(lab, router, turns % 2 === 0 ? "TERM" : "KILL");
      // Some are back at once, and some only after their routes have timed out.
      await sleep(turns % 4 === 3 ? 25_000 : 2000);
      await startRouter(lab, router);
    }
    await sleep(15_000);
    const rows: Record<string, object> = {};
    for (const router of routers) {
      const logged = (message: string) =>
        lab
          .log(router, "riptp")
          .split("\n")
          .filter((line) => line.includes(`"msg":"${message}"`));
      for (const line of logged("finding")) console.error(router.name, line);
      rows[router.name] = {
        starts: logged("started").length,
        alerts: logged("finding").length,
        notices: logged("notice").length,
        "their causes": [...new Set(logged("notice").map((line) => JSON.parse(line).evidence?.cause))].join(", "),
        "checks since its last start": await checksAt(lab, router),
      };
    }
    console.error(`${turns} link failures, and as many restarts`);
    console.error(await lab.exec(topology.node("dropper"), ["tc", "-s", "qdisc", "show", "dev", "to-bob"]));
    return rows;
  });
}
