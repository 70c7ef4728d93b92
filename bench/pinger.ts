// This program runs in the nodes of failover.ts. `pinger.js NAME` answers every datagram with that name. `pinger.js
// ADDRESS…` sends to the addresses in turn. Whenever another name begins to answer for an address, it logs that time
// and the time of the previous answer.
import { createSocket } from "node:dgram";

const PORT = 5200;
const [name = "", ...moreAddresses] = process.argv.slice(2);
const socket = createSocket("udp4").on("error", () => {});

if (moreAddresses.length === 0) {
  socket.bind(PORT).on("message", (data, from) => socket.send(`${data} ${name}`, from.port, from.address));
} else {
  const addresses = [name, ...moreAddresses];
  const last = new Map<string, { by: string; time: number }>();
  socket.on("message", (data) => {
    const [address = "", by = ""] = String(data).split(" ");
    const before = last.get(address);
    const time = performance.now();
    if (before?.by !== by) console.log(JSON.stringify({ address, by, time, silentSince: before?.time }));
    last.set(address, { by, time });
  });
  setInterval(() => {
    for (const address of addresses) socket.send(address, PORT, address, () => {});
  }, 5);
}
