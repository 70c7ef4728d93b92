/**
 * A lock for one network namespace, held by binding an abstract Unix socket. The kernel releases it when the process
 * ends, even after a crash.
 */
import { AF_UNIX, SOCK_STREAM, SOL_SOCKET, Socket, SystemError } from "./libc.js";

const SO_PEERCRED = 17;

export interface Holder {
  /** The process id, or 0 for a process in another container. */
  readonly pid: number;
  readonly uid: number;
}

const addressOf = (name: string): Buffer => Buffer.concat([Buffer.of(AF_UNIX, 0, 0), Buffer.from(name)]);

/** Takes the lock, or returns its holder. Throws a SystemError if it can do neither. */
export function lock(name: string): Holder | undefined {
  const socket = new Socket(AF_UNIX, SOCK_STREAM, 0);
  try {
    socket.bind(addressOf(name));
    socket.rejectConnections();
    return undefined;
  } catch (error) {
    try {
      if (!(error instanceof SystemError) || error.code !== "EADDRINUSE") throw error;
      socket.connect(addressOf(name));
      const credentials = socket.get(SOL_SOCKET, SO_PEERCRED, 12);
      return { pid: credentials.readInt32LE(0), uid: credentials.readUInt32LE(4) };
    } finally {
      socket.close();
    }
  }
}
