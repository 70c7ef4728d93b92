/** The part of raw-socket that we use. The package has no types. */
declare module "raw-socket" {
  interface RawSocket {
    on(event: "message", listener: (datagram: Buffer) => void): this;
    on(event: "error", listener: (error: Error) => void): this;
    on(event: "close", listener: () => void): this;
    send(bytes: Buffer, offset: number, length: number, address: string, done: (error: Error | null) => void): this;
    /** Sends the first datagram of its queue. */
    onSendReady(): void;
    /** Reads one datagram. If none is waiting, the socket emits an error and stays open. */
    onRecvReady(): void;
    setOption(level: number, option: number, value: Buffer, length: number): void;
    close(): this;
  }
  const raw: { createSocket(options: { protocol: number; addressFamily: number }): RawSocket };
  export default raw;
}
