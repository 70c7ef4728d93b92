// A scripted neighbour on UDP 520. Each line in is "destination hex" to send, and each line out "source hex" received.
import { createSocket } from "node:dgram";
import { createInterface } from "node:readline";

const [own] = process.argv.slice(2);
const socket = createSocket({ type: "udp4", reuseAddr: true, recvBufferSize: 1 << 22 });
socket.on("message", (bytes, { address }) => console.log(address, bytes.toString("hex")));
socket.bind(520, () => {
  socket.setMulticastInterface(own);
  socket.setMulticastLoopback(false);
  socket.addMembership("224.0.0.9", own);
  createInterface({ input: process.stdin })
    .on("line", (line) => {
      const [destination, hex] = line.split(" ");
      socket.send(Buffer.from(hex, "hex"), 520, destination, () => {});
    })
    .on("close", () => process.exit());
});
