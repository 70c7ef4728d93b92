import { AF_UNIX, SOCK_DGRAM, Socket, SystemError, send } from "./libc.js";

const READY = Buffer.from("READY=1");

/**
 * Tells systemd that the daemon is ready (sd_notify(3)). A unit of `Type=notify` delays any reload until then. Returns
 * the cause if that fails.
 */
export function notifyReady(path = process.env.NOTIFY_SOCKET): string | undefined {
  if (!path) return undefined;
  let socket: Socket | undefined;
  try {
    socket = new Socket(AF_UNIX, SOCK_DGRAM, 0);
    socket.connect(Buffer.concat([Buffer.of(AF_UNIX, 0), Buffer.from(path.replace(/^@/, "\0"))]));
    if (send(socket.fd, READY, READY.length, 0) < 0) throw new SystemError("send");
    return undefined;
  } catch (error) {
    if (error instanceof SystemError) return error.message;
    throw error;
  } finally {
    socket?.close();
  }
}
