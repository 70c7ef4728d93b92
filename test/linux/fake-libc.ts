/** Replaces the socket calls of `libc.ts`, so that a test can script the kernel's replies and nothing reaches the host. */

export const kernel = {
  sockets: [],
  /** Every message that has been sent, as `{ type, flags, body, bytes }`. */
  requests: [],
  /** Returns the datagrams that answer a request. The name of an error in place of one makes that read fail. */
  respond: (_request) => [],
  /** The error with which every send fails, if any. */
  sendError: undefined,
  reset() {
    Object.assign(this, { sockets: [], requests: [], respond: () => [], sendError: undefined });
  },
};

let lastError = "";

function fail(error) {
  lastError = error;
  return -1;
}

class Socket {
  inbox = [];
  isClosed = false;
  fd = kernel.sockets.push(this) - 1;

  get hasWaiting() {
    return this.inbox.length > 0;
  }
  localAddress() {
    return Buffer.alloc(12);
  }
  close() {
    this.isClosed = true;
  }
  setBuffers() {}
  bind() {}
  filter() {}
  trySet() {}
  watchStream() {}
  unwatch() {}
}

function send(fd, bytes, size) {
  if (kernel.sendError) return fail(kernel.sendError);
  for (let rest = Buffer.from(bytes.subarray(0, size)); rest.length > 0; rest = rest.subarray(rest.readUInt32LE(0))) {
    const one = rest.subarray(0, rest.readUInt32LE(0));
    const request = { type: one.readUInt16LE(4), flags: one.readUInt16LE(6), body: one.subarray(16), bytes: one };
    kernel.requests.push(request);
    kernel.sockets[fd].inbox.push(...kernel.respond(request));
  }
  return size;
}

export const fakeCalls = {
  Socket,
  send,
  sendAsync: (fd, bytes, size, done) => setImmediate(() => done(send(fd, bytes, size) >= 0)),
  recv(fd, buffer, size) {
    const next = kernel.sockets[fd].inbox.shift() ?? "EAGAIN";
    return typeof next === "string" ? fail(next) : next.copy(buffer, 0, 0, size);
  },
  lastError: () => lastError,
};

/** Runs a generator to its end, and returns its result. */
export function finish(steps) {
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}
