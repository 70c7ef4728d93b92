// A scripted neighbor of RIP or RIPng. It sends a packet for each input line "destination hex", and prints
// "source hex" for each packet that it receives.
// After the line "repeat hex hex ...", it multicasts those packets every second by its own clock, which a busy test cannot delay.
import { createSocket } from "node:dgram";
import { createInterface } from "node:readline";

const [ownAddress, interfaceName] = process.argv.slice(2);
const isRipng = ownAddress.includes(":");
const port = isRipng ? 521 : 520;
const group = isRipng ? "ff02::9" : "224.0.0.9";
const link = isRipng ? `::%${interfaceName}` : ownAddress;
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
