import { AF_UNIX, SOCK_STREAM, SOL_SOCKET, Socket } from "./libc.js";

const SO_NETNS_COOKIE = 71;

/** A number that no other network namespace gets until the next boot. Linux has it from 5.14 on. */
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
