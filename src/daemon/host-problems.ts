/** The problems that lie in the host, which a Router cannot see. */

import { adviceToEnableIpv6, forwardsFrom } from "../linux/interface-options.js";
import type { Kernel } from "../linux/kernel.js";
import type { Problem } from "../router/problems/problem.js";
import type { Router } from "../router/router.js";
import { IPV4, IPV6 } from "../wire/family.js";

export function* forwardingProblems({ speaker, family }: Router): Generator<Problem> {
  const used = speaker.interfaces.all().filter(({ host }) => host.up && !host.loopback);
  // One that only listens draws no traffic.
  if (!used.some(({ speaks, settings }) => speaks && settings.send !== "none")) return;
  const stuck = used.map(({ host }) => host.name).filter((name) => !forwardsFrom(family, name));
  const isEverywhere = stuck.length === used.length;
  for (const name of isEverywhere && stuck.length > 1 ? [null] : stuck) {
    const own = isEverywhere ? "net.ipv4.ip_forward" : `net/ipv4/conf/${name}/forwarding`;
    const option = family === IPV4 ? own : "net.ipv6.conf.all.forwarding";
    const text = `The host's forwarding is off, so it drops the traffic that our routes draw. Run sysctl -w ${option}=1, and put that in /etc/sysctl.d.`;
    yield { kind: "forwarding-off", interface: name, text };
  }
}

export function* ipv6Problems({ speaker, family }: Router): Generator<Problem> {
  for (const { host, passive } of family === IPV6 ? speaker.interfaces.all() : []) {
    const cure = host.up && !passive && host.addresses.length === 0 && adviceToEnableIpv6(host.name);
    if (!cure) continue;
    const text = `RIPng cannot run: IPv6 is switched off here. ${cure}, or take ipv6 out of the interface's families.`;
    yield { kind: "cannot-speak", interface: host.name, text };
  }
}

export function* kernelProblems({ refusals: { persistent } }: Kernel): Generator<Problem> {
  if (!persistent) return;
  const text = `The kernel keeps refusing routes, such as ${persistent}. See that it has a route onto the subnet of each next hop.`;
  yield { kind: "routes-refused", interface: null, text };
}

/** `causes` are why each part of the state is not on the disk, or could not be put there. */
export function* storeProblems(folder: string, causes: readonly (string | undefined)[]): Generator<Problem> {
  const cause = causes.find((each) => each !== undefined);
  if (!cause) return;
  const text = `The state cannot be stored in ${folder}: ${cause}. Routing goes on, but a restart would forget. Make room there, or let the daemon write.`;
  yield { kind: "cannot-store", interface: null, text };
}
