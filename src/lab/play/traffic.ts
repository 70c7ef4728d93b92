/** Generates traffic between a lab's nodes, and measures how much of it arrives. */
import { type Address, formatAddress } from "../../wire/address.js";
import { tryRun } from "../backends/commands.js";
import type { Traffic } from "../file/steps.js";
import { type LabNode, ownAddressesOf } from "../file/topology.js";
import type { Lab } from "./lab.js";

/**
 * This script is a discard service (RFC 863). It avoids port 9, because reachability tests rely on that port refusing.
 */
const SINK_SCRIPT = `require("net").createServer((client) => client.on("error", () => {}).resume()).on("error", () => {}).listen(5009);
for (const type of ["udp4", "udp6"]) require("dgram").createSocket({ type, ipv6Only: type === "udp6" }).on("error", () => {}).bind(5009)`;

const SOURCE_SCRIPT = `const [, protocol, host, rate] = process.argv;
const udp = require("dgram").createSocket(host.includes(":") ? "udp6" : "udp4").on("error", () => {});
const dial = () => require("net").connect(5009, host).on("error", () => {}).on("close", () => setTimeout(() => (tcp = dial()), 100));
let [tcp, sent, began] = [protocol === "tcp" && dial(), 0, Date.now()];
setInterval(() => {
  const due = Math.floor(((Date.now() - began) * rate) / 1000);
  if (tcp && tcp.writableLength < 1e6) tcp.write(Buffer.alloc((due - sent) * 1000));
  for (sent = Math.max(sent, due - 200); !tcp && sent < due; sent++) udp.send(Buffer.from(String(sent).padEnd(1000)), 5009, host);
  sent = due;
}, 5)`;

/** Each refused connection is one packet in each direction. The timeout is shorter than TCP's first retransmission. */
const ROUND_TRIPS_SCRIPT = `let [left, back] = [100, 0];
const end = (arrived) => { back += arrived; if (--left === 0) { console.log(back); process.exit(); } };
for (let n = 0; n < 100; n++) {
  const socket = require("net").connect({ port: 9, host: process.argv[1], timeout: 800 });
  socket.on("timeout", () => end(+!socket.destroy())).on("error", (error) => end(+(error.code === "ECONNREFUSED")));
}`;

/** Starts a flow that runs until the lab ends. */
export async function startTraffic(lab: Lab, { from, to, protocol, rate }: Traffic): Promise<void> {
  const { node } = lab.backend;
  await lab.launch(to, "sink", [node, "-e", SINK_SCRIPT]);
  await lab.launch(from, "traffic", [
    node,
    "-e",
    SOURCE_SCRIPT,
    protocol,
    formatAddress(ownAddressesOf(to)[0] ?? 0),
    String(rate),
  ]);
}

/** Returns how many of 100 round trips succeed. */
export async function countRoundTrips(lab: Lab, from: LabNode, address: Address): Promise<number> {
  return Number(
    (await tryRun(lab.backend.command(from, [lab.backend.node, "-e", ROUND_TRIPS_SCRIPT, formatAddress(address)])))
      .stdout,
  );
}
