/** What IOS does in RIP for lines that do not name it. */
import { contains } from "../../wire/address.js";
import type { Configuration } from "./configuration.js";
import type { RipSection } from "./rip-section.js";
import { maskedOf } from "./values.js";

const ROUTE_ONTO_INTERFACE = /^ip route ([\d.]+ [\d.]+) [a-z-]+ ?\d[\d/.:]*(?![\d/.:]| \d+\.)/i;

/** `hasStatic`: static routes are redistributed anyway. */
export function remarkOnImplied(configuration: Configuration, { networks }: RipSection, hasStatic: boolean): void {
  const all = (head: RegExp) => [...configuration.named(head)];
  for (const [written, [route]] of hasStatic ? [] : all(ROUTE_ONTO_INTERFACE)) {
    const [address, mask] = written.split(" ");
    const prefix = route && configuration.attempt(route, () => maskedOf(address, mask, "mask"));
    if (!prefix || ![...networks.values()].some((network) => contains(network, prefix.address))) continue;
    configuration.take([route]);
    configuration.remark(
      route,
      "lost",
      "IOS announces a route onto an interface in its networks; list it under originate",
    );
  }
  for (const section of configuration.take(all(/^ip default-network /).flatMap(([, sections]) => sections)))
    configuration.remark(section, "lost", "IOS announces a default route for this; see originate-default");
  for (const { body } of all(/^interface /).flatMap(([, sections]) => sections)) {
    const [relay, address, horizon] = [/^enc\w* fr/i, /^ip address /, /^(no )?ip split-horizon/].map((form) =>
      body.find(({ text }) => form.test(text)),
    );
    if (relay && address && !horizon)
      configuration.remark(relay, "changed", "on Frame Relay IOS has no split horizon, and riptp will");
  }
}
