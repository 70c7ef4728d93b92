/**
 * Finds the daemons that keep FRR running after riptp has replaced ripd, and says which of their lines must change.
 * FRR's zebra takes routes of kernel protocol 189 for its own, and reads those of an unknown protocol as kernel routes.
 */
import { IPV6_PRIORITY_OFFSET } from "../families.js";
import { SUGGESTED_PROTOCOL } from "../route-protocols.js";
import type { Configuration } from "./configuration.js";
import type { Statement } from "./sections.js";

/**
 * zebra reads the highest byte of a kernel route's priority as its distance, and the rest as its metric. This priority
 * keeps RIP's distance of 120, where the default would have 0 and win over OSPF and eBGP.
 */
const PRIORITY_BESIDE_FRR = 120 * 2 ** 24 + 120;
const GUIDE = "docs/running/beside-frr.md";

/** Each daemon, with the statements that need it. A ripd.conf shows other daemons only by what it redistributes. */
const DAEMONS: readonly (readonly [name: string, statement: RegExp])[] = [
  ["bgpd", /^(router|redistribute) bgp\b/],
  ["ospfd", /^(router|redistribute|ip) ospf\b/],
  ["ospf6d", /^(router|redistribute|ipv6) ospf6\b/],
  ["isisd", /^((ip |ipv6 )?router|redistribute) isis\b/],
  ["fabricd", /^((ip |ipv6 )?router|redistribute) openfabric\b/],
  ["eigrpd", /^(router|redistribute) eigrp\b/],
  ["babeld", /^(router|redistribute) babel\b/],
  ["nhrpd", /^(ip|ipv6|redistribute) nhrp\b/],
  ["ldpd", /^mpls ldp\b/],
  ["pimd", /^((router|ip|ipv6) pim6?|ip igmp|ipv6 mld)\b/],
  ["pbrd", /^pbr-map /],
  ["vrrpd", /^vrrp \d/],
  ["staticd", /^(ip|ipv6) route /],
];

const REDISTRIBUTES_RIP = /^(redistribute (?:ipv[46] )?)rip(?:ng)?\b/;
const REDISTRIBUTES_KERNEL = /^redistribute (ipv[46] )?kernel\b/;
const OTHER_ROUTER = /^(?:ipv6 )?router (?!rip(?:ng)?\b)/;

export class OtherDaemons {
  /** The first statement that needs each daemon. It is empty for a Cisco router, which has no FRR to keep. */
  private readonly found = new Map<string, Statement>();

  constructor(private readonly configuration: Configuration) {
    for (const statement of configuration.isIos ? [] : configuration.statements()) {
      const [name] = DAEMONS.find(([, pattern]) => pattern.test(statement.text)) ?? [];
      if (name && !this.found.has(name)) this.found.set(name, statement);
    }
  }

  get keepsFrr(): boolean {
    return this.found.size > 0;
  }

  get hasMoreThanStaticd(): boolean {
    return [...this.found.keys()].some((name) => name !== "staticd");
  }

  /** The settings under `kernel` that let riptp share the host with these daemons. */
  kernelSettings(): Record<string, unknown> {
    return this.keepsFrr ? { protocol: SUGGESTED_PROTOCOL, priority: PRIORITY_BESIDE_FRR } : {};
  }

  remarkOnChanges(): void {
    const { configuration, found } = this;
    const [first] = found.values();
    if (first)
      configuration.remark(
        first,
        "changed",
        `FRR is still needed for ${[...found.keys()].join(", ")}, so the settings have kernel.protocol ${SUGGESTED_PROTOCOL}, and a kernel.priority with which zebra sees riptp's routes as kernel routes of distance 120. Remove RIP from FRR's configuration, and turn ripd and ripngd off; see ${GUIDE}`,
      );
    for (const section of [...configuration.sectionsByName(OTHER_ROUTER).values()].flat()) {
      const isBgp = section.text.startsWith("router bgp");
      for (const statement of section.body) this.remarkOnRedistribution(statement, isBgp);
      if (first && isBgp)
        configuration.remark(
          section,
          "changed",
          "zebra resolves BGP next hops through riptp's routes only while kernel.protocol is not 189. To resolve them through a default route, it also needs `ip nht resolve-via-default` or `ipv6 nht resolve-via-default`",
        );
    }
    for (const statement of first ? configuration.statements() : []) {
      if (/^match source-protocol rip(ng)?$/.test(statement.text))
        configuration.remark(
          statement,
          "lost",
          `this will match none of riptp's routes; in FRR, change it to \`match source-protocol kernel\`, and see ${GUIDE}`,
        );
    }
  }

  private remarkOnRedistribution(statement: Statement, isBgp: boolean): void {
    const { configuration } = this;
    const { text } = statement;
    if (REDISTRIBUTES_RIP.test(text)) {
      const asKernel = text.replace(REDISTRIBUTES_RIP, "$1kernel");
      const replacement = text.includes(" route-map ") ? asKernel : `${asKernel} route-map FROM-RIP`;
      const metric = text.includes(" ripng") ? 120 + IPV6_PRIORITY_OFFSET : 120;
      const selector = isBgp ? `\`match metric ${metric}\`` : "`match interface` or a prefix list";
      const advice = configuration.isIos
        ? "riptp only installs its routes in the kernel, so the daemon that takes over this protocol must redistribute them from there"
        : `FRR will have no RIP routes to redistribute. In FRR, change this line to \`${replacement}\`, and let the route map select RIP's routes with ${selector}, or the host's other kernel routes are passed on too. It can no longer match RIP's tags or hop counts`;
      configuration.remark(statement, "lost", `${advice}; see ${GUIDE}`);
    } else if (REDISTRIBUTES_KERNEL.test(text))
      configuration.remark(
        statement,
        "changed",
        `in FRR, this line will now pass on riptp's routes too, unless a route map denies them; see ${GUIDE}`,
      );
  }
}
