import { readFileSync } from "node:fs";

const CAPABILITIES = {
  NET_BIND_SERVICE: { bit: 10n, purpose: "to listen on UDP port 520" },
  NET_ADMIN: { bit: 12n, purpose: "to change the kernel's routes" },
  NET_RAW: { bit: 13n, purpose: "to send probes and read their answers" },
} as const;
export type Capability = keyof typeof CAPABILITIES;

function isRipPortUnprivileged(): boolean {
  try {
    return Number(readFileSync("/proc/sys/net/ipv4/ip_unprivileged_port_start", "utf8")) <= 520;
  } catch {
    return false;
  }
}

/** Returns a message that lists the missing capabilities and how to get them, or undefined if none is missing. */
export function missingPrivileges(needed: readonly Capability[]): string | undefined {
  const effective = BigInt(`0x${/^CapEff:\s*(\w+)/m.exec(readFileSync("/proc/self/status", "utf8"))?.[1] ?? 0}`);
  const missing = needed.filter(
    (name) =>
      !((effective >> CAPABILITIES[name].bit) & 1n) && !(name === "NET_BIND_SERVICE" && isRipPortUnprivileged()),
  );
  if (missing.length === 0) return undefined;
  return [
    "missing privileges:",
    ...missing.map((name) => `  CAP_${name}, ${CAPABILITIES[name].purpose}`),
    "Run it with sudo, or grant them: AmbientCapabilities= in a systemd unit, --cap-add in Docker.",
    "To try riptp without privileges, use `riptp lab run`.",
  ].join("\n");
}
