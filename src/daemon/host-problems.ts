/** Finds the problems in the host's configuration, which a Router cannot see. */

import { adviceToEnableIpv6, forwardsFrom } from "../linux/interface-options.js";
import type { Kernel } from "../linux/kernel.js";
import type { Problem } from "../router/problems/problem.js";
import type { TransitCheck } from "../router/problems/transit.js";
import type { Router } from "../router/router.js";
import { isZebrasProtocol, SUGGESTED_PROTOCOL } from "../settings/route-protocols.js";
import { IPV4, IPV6 } from "../wire/family.js";

export function* forwardingProblems({ speaker, family }: Router, transit: TransitCheck): Generator<Problem> {
  const used = speaker.interfaces.all().filter(({ host }) => host.up && !host.loopback);
  const notForwarding = used.map(({ host }) => host.name).filter((name) => !forwardsFrom(family, name));
  if (notForwarding.length === 0 || !transit.attractsTraffic()) return;
  const isEverywhere = notForwarding.length === used.length;
  for (const name of isEverywhere && notForwarding.length > 1 ? [null] : notForwarding) {
    const ipv4Option = isEverywhere ? "net.ipv4.ip_forward" : `net/ipv4/conf/${name}/forwarding`;
    const option = family === IPV4 ? ipv4Option : "net.ipv6.conf.all.forwarding";
    const text = `The host's forwarding is off, so it drops the traffic that our routes attract. Run sysctl -w ${option}=1, and put that in /etc/sysctl.d.`;
    yield { kind: "forwarding-off", interface: name, text };
  }
}

export function* ipv6Problems({ speaker, family }: Router): Generator<Problem> {
  for (const { host, passive } of family === IPV6 ? speaker.interfaces.all() : []) {
    const advice = host.up && !passive && host.addresses.length === 0 && adviceToEnableIpv6(host.name);
    if (!advice) continue;
    const text = `RIPng cannot run: IPv6 is switched off here. ${advice}, or take ipv6 out of the interface's families.`;
    yield { kind: "cannot-speak", interface: host.name, text };
  }
}

export function* kernelProblems({ refusals: { persistent } }: Kernel): Generator<Problem> {
  if (!persistent) return;
  const text = `The kernel keeps refusing routes, such as ${persistent}. Check that it has a route to the subnet of each next hop.`;
  yield { kind: "routes-refused", interface: null, text };
}

export function* zebraProblems(protocol: number, isZebraRunning: boolean): Generator<Problem> {
  if (!isZebrasProtocol(protocol) || !isZebraRunning) return;
  const text = `FRR's zebra runs in this network namespace, and takes routes of protocol ${protocol} for its own. So it does not redistribute ours or resolve BGP next hops by them, and deletes them when it starts. Set kernel.protocol to ${SUGGESTED_PROTOCOL} and restart riptp. In FRR, use redistribute kernel in place of redistribute rip.`;
  yield { kind: "zebra-conflict", interface: null, text };
}

/** `causes` has, for each kind of state, the reason why it cannot be stored, or undefined. */
export function* storeProblems(folder: string, causes: readonly (string | undefined)[]): Generator<Problem> {
  const cause = causes.find((candidate) => candidate !== undefined);
  if (!cause) return;
  const text = `The state cannot be stored in ${folder}: ${cause}. Routing goes on, but a restart would lose recent changes. Free some space there, or give the daemon write access.`;
  yield { kind: "cannot-store", interface: null, text };
}
