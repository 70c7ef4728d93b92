// A scripted neighbor of RIP or RIPng. Each line in is "destination hex" to send, and each line out "source hex" received.
// After the line "repeat hex hex ...", it multicasts those packets every second by its own clock, which a busy test cannot delay.
import { createSocket } from "node:dgram";
import { createInterface } from "node:readline";

const [own, name] = process.argv.slice(2);
const isRipng = own.includes(":");
const [port, group, link] = isRipng ? [521, "ff02::9", `::%${name}`] : [520, "224.0.0.9", own];
const socket = createSocket({ type: isRipng ? "udp6" : "udp4", reuseAddr: true, recvBufferSize: 1 << 22 });
socket.on("message", (bytes, { address }) => console.log(address.split("%")[0], bytes.toString("hex")));
socket.bind(port, () => {
  socket.setMulticastInterface(link);
  socket.setMulticastLoopback(false);
  socket.addMembership(group, link);
  if (isRipng) socket.setMulticastTTL(255);
  const send = (destination, packets) => {
    for (const hex of packets) socket.send(Buffer.from(hex, "hex"), port, destination, () => {});
  };
  let repetition;
  createInterface({ input: process.stdin })
    .on("line", (line) => {
      const [destination, ...packets] = line.split(" ");
      if (destination !== "repeat") return send(destination, packets);
      clearInterval(repetition);
      repetition = setInterval(send, 1000, group, packets);
    })
    .on("close", () => process.exit());
});
