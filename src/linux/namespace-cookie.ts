import { AF_UNIX, SOCK_STREAM, SOL_SOCKET, Socket } from "./libc.js";

const SO_NETNS_COOKIE = 71;

/** Returns a number that identifies this network namespace until the next boot, or undefined before Linux 5.14. */
export function namespaceCookie(): bigint | undefined {
  const socket = new Socket(AF_UNIX, SOCK_STREAM, 0);
  try {
    return socket.get(SOL_SOCKET, SO_NETNS_COOKIE, 8).readBigUInt64LE(0);
  } catch {
    return undefined;
  } finally {
    socket.close();
  }
}
