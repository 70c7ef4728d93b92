/**
 * Counts false findings in the network of the `everything` lab when no router misbehaves, under link failures, restarts
 * and bulk TCP.
 */
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { parse } from "yaml";
import { startRouter, stopRouter } from "../dist/lab/play/lifecycle.js";
import { setLinkState } from "../dist/lab/play/link-faults.js";
import { play } from "../dist/lab/play/timeline.js";
import { benchPath, checksAt, inLab } from "./in-lab.js";
import { reportProgress } from "./progress.js";

const LINKS = ["alice dropper", "dropper bob", "alice d1", "d1 d2", "d2 bob", "alice liar", "liar l1", "l1 bob"];
/** A queue that is small enough for eight BBR flows to overflow it. */
const BOTTLENECK = "root tbf rate 20mbit burst 16k limit 16k".split(" ");
const BULK_TCP_COMMAND = "iperf3 -c 172.20.2.2 -C bbr -P 8 -b 10M -t 45";

export function honest(minutes = 10): Promise<object> {
  const labFile = parse(readFileSync(benchPath("../lab/everything.yaml"), "utf8"));
  labFile.settings.metrics = {};
  labFile.routers = Object.fromEntries(labFile.routers.map((name: string) => [name, {}]));
  labFile.routers.bob.owns = ["172.20.2.0/24"];
  labFile.timeline = [
    { expect: { converged: true, within: 60 } },
    { traffic: { from: "pc", to: "server", rate: 200 } },
    { traffic: { from: "server", to: "pc", protocol: "tcp", rate: 1000 } },
  ];
  return inLab(labFile, async (lab) => {
    const { topology, steps } = lab.plan;
    const routers = topology.routers();
    const pc = topology.node("pc");
    const server = topology.node("server");
    await lab.exec(topology.node("dropper"), ["tc", "qdisc", "add", "dev", "to-bob", ...BOTTLENECK]);
    await play(lab, steps);
    await lab.launch(server, "iperf", ["iperf3", "-s"]);
    await lab.launch(pc, "iperf", ["sh", "-c", `while :; do ${BULK_TCP_COMMAND}; sleep 15; done`]);
    let round = 0;
    for (const end = Date.now() + minutes * 60_000; Date.now() < end; round++) {
      reportProgress(`link failure and restart ${round + 1}, ${Math.ceil((end - Date.now()) / 60_000)} min left`);
      const names = (LINKS[round % LINKS.length] ?? "").split(" ");
      const ports = topology.subnets.find((subnet) =>
        subnet.ports.every(({ node }) => names.includes(node.name)),
      )?.ports;
      await sleep(8000);
      await setLinkState(lab, ports ?? [], false);
      await sleep(5000);
      await setLinkState(lab, ports ?? [], true);
      await sleep(8000);
      const router = routers[round % routers.length];
      if (!router) continue;
      await stopRouter(lab, router, round % 2 === 0 ? "TERM" : "KILL");
      // Most routers restart immediately, and every fourth only after its routes have timed out.
      await sleep(round % 4 === 3 ? 25_000 : 2000);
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
        "causes of the notices": [...new Set(logged("notice").map((line) => JSON.parse(line).evidence?.cause))].join(
          ", ",
        ),
        "checks since its last start": await checksAt(lab, router),
      };
    }
    console.error(`${round} link failures and ${round} restarts`);
    console.error(await lab.exec(topology.node("dropper"), ["tc", "-s", "qdisc", "show", "dev", "to-bob"]));
    return rows;
  });
}
