// In a node of `failover`. `pinger.js NAME` answers every datagram with that name. `pinger.js ADDRESS…` sends to the
// addresses in turn, and logs when each begins to be answered by another name, and when the last one before was.
import { createSocket } from "node:dgram";

const PORT = 5200;
const [name = "", ...more] = process.argv.slice(2);
const socket = createSocket("udp4").on("error", () => {});

if (more.length === 0) {
  socket.bind(PORT).on("message", (data, from) => socket.send(`${data} ${name}`, from.port, from.address));
} else {
  const addresses = [name, ...more];
  const last = new Map<string, { by: string; time: number }>();
  socket.on("message", (data) => {
    const [address = "", by = ""] = String(data).split(" ");
    const [before, time] = [last.get(address), performance.now()];
    if (before?.by !== by) console.log(JSON.stringify({ address, by, time, silentSince: before?.time }));
    last.set(address, { by, time });
  });
  setInterval(() => {
    for (const address of addresses) socket.send(address, PORT, address, () => {});
  }, 5);
}
