/** Adds remarks for IOS statements that affect RIP without mentioning it. */
import { contains } from "../../wire/address.js";
import type { Configuration } from "./configuration.js";
import type { RipSection } from "./rip-section.js";
import { maskedPrefixOf } from "./values.js";

const ROUTE_ONTO_INTERFACE = /^ip route ([\d.]+ [\d.]+) [a-z-]+ ?\d[\d/.:]*(?![\d/.:]| \d+\.)/i;

/** If static routes are redistributed anyway, a static route to an interface needs no remark. */
export function remarkOnImplicitBehavior(
  configuration: Configuration,
  { networks }: RipSection,
  redistributesStatic: boolean,
): void {
  const sectionsMatching = (head: RegExp) => [...configuration.sectionsByName(head)];
  for (const [written, [route]] of redistributesStatic ? [] : sectionsMatching(ROUTE_ONTO_INTERFACE)) {
    const [address, mask] = written.split(" ");
    const prefix = route && configuration.attempt(route, () => maskedPrefixOf(address, mask, "mask"));
    if (!prefix || ![...networks.values()].some((network) => contains(network, prefix.address))) continue;
    configuration.take([route]);
    configuration.remark(
      route,
      "lost",
      "IOS announces a static route to an interface if a `network` statement covers it; to keep announcing it, list the prefix under originate",
    );
  }
  for (const section of configuration.take(
    sectionsMatching(/^ip default-network /).flatMap(([, sections]) => sections),
  ))
    configuration.remark(
      section,
      "lost",
      "IOS announces a default route because of this line; to do the same, set originate-default",
    );
  for (const { body } of sectionsMatching(/^interface /).flatMap(([, sections]) => sections)) {
    const [frameRelay, address, splitHorizon] = [/^enc\w* fr/i, /^ip address /, /^(no )?ip split-horizon/].map(
      (pattern) => body.find(({ text }) => pattern.test(text)),
    );
    if (frameRelay && address && !splitHorizon)
      configuration.remark(
        frameRelay,
        "changed",
        "on Frame Relay, IOS turns split horizon off, but the imported settings leave it on; to turn it off, set `split-horizon: none`",
      );
  }
}
