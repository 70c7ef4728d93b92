/** Sends a UDP datagram for each argument, which is written as ADDRESS,PORT,TTL,SOURCE_PORT,TEXT. */
import { createSocket } from "node:dgram";
import { once } from "node:events";

for (const argument of process.argv.slice(2)) {
  const [address, port, ttl = 64, sourcePort = 0, text = "a user's data"] = argument.split(",");
  const socket = createSocket(address.includes(":") ? "udp6" : "udp4").bind(Number(sourcePort));
  await once(socket, "listening");
  socket.setBroadcast(true);
  socket.setTTL(Number(ttl));
  socket.setMulticastTTL(Number(ttl));
  await new Promise((resolve, reject) =>
    socket.send(text, Number(port), address, (error) => (error ? reject(error) : socket.close(resolve))),
  );
}
