/** The part of `riptp explain` that says whether a prefix is protected, and if it is not, why and what would change that. */
import type { Route } from "../../rip/routes.js";
import { summaryOf } from "../../runtime/finding.js";
import type { LearnedAddress } from "../../trust/baseline/learned-addresses.js";
import { addressesOf } from "../../trust/probe/addresses.js";
import { formatAddress, formatPrefix, isIpv4, type Prefix } from "../../wire/address.js";
import { whyUnprotected } from "../protection.js";
import type { Router } from "../router.js";

export interface LearnedAddressView {
  readonly address: string;
  /** This is false while the address is silent through every path, as when its host is switched off. */
  readonly answering: boolean;
  /** When traffic with this address was last seen, in ISO 8601. */
  readonly lastSeen: string;
  /** The neighbors whose paths must reach it, each as ADDRESS%INTERFACE. "local" stands for a route of our own. */
  readonly expectedThrough: readonly string[];
}

const learnedView = ({ address, isAnswering, seenAt, expectedThrough }: LearnedAddress): LearnedAddressView => ({
  address: formatAddress(address),
  answering: isAnswering,
  lastSeen: new Date(seenAt).toISOString(),
  expectedThrough: [...expectedThrough],
});

export const learnedViews = ({ validator }: Router, route: Route): LearnedAddressView[] =>
  validator?.protectionOf(route)?.learned.map(learnedView) ?? [];

const UNPROTECTED = "The prefix is not protected, because";
const NAME_AN_ADDRESS = "To protect it now, name an address that answers ping under validation.probe-addresses.";

function protectedText({ validator }: Router, route: Route): string {
  const baseline = validator?.protectionOf(route)?.baseline;
  const guarded = "The prefix is protected: it is guarded against false claims";
  if (!baseline) return `${guarded}, as every prefix is with first-use: doubt.`;
  const { address, metric, extraHops } = baseline;
  const text = `${guarded}, because ${formatAddress(address)} has answered probes. Our best metric to it was ${metric}.`;
  return extraHops > 1
    ? `${text} That address is ${extraHops} hops farther away than the accepted metric says, and measurements allow for that.`
    : text;
}

/** Says why no address has been learned from the traffic, and how one could be. */
function learningText({ validation, samplingFault }: Router, { address, length }: Prefix): string {
  if (validation.learnAddresses === false)
    return "No addresses are learned from traffic, because validation.learn-addresses is false. Set it to true to learn them.";
  if (samplingFault !== undefined)
    return `No addresses are learned from traffic, because the host cannot sample it: ${samplingFault}. See \`riptp show problems\`.`;
  const learning =
    "Either no traffic has been seen for it, or the addresses in that traffic ignore probes. It becomes protected when an address in its traffic answers.";
  const isWide = length < (isIpv4(address) ? 8 : 16);
  return isWide && validation.learnAddresses !== "everywhere"
    ? `${learning} Public addresses under a route this wide are not probed, unless validation.learn-addresses is everywhere.`
    : learning;
}

function noAnswerText(router: Router, route: Route): string[] {
  const prefix = router.speaker.rib.routes.prefix(route);
  const recheck = `After a change to a firewall, \`riptp recheck ${formatPrefix(prefix)}\` probes again at once.`;
  const unanswered = `${UNPROTECTED} no address in it has answered a probe through an accepted path.`;
  if (learnedViews(router, route).length > 0)
    return [`${UNPROTECTED} its learned addresses have not yet answered a check through an accepted path.`, recheck];
  const addresses = addressesOf(prefix, router.validation.probeAddresses).map(formatAddress);
  if (addresses.length === 0)
    return [
      `${UNPROTECTED} a default route has no address of its own to probe.`,
      learningText(router, prefix),
      NAME_AN_ADDRESS,
    ];
  return [
    `${unanswered} The probes go to ${addresses.join(", ")}.`,
    learningText(router, prefix),
    NAME_AN_ADDRESS,
    recheck,
  ];
}

/** Takes a learned route. */
export function protectionSentences(router: Router, route: Route): string[] {
  switch (whyUnprotected(router, route)) {
    case undefined:
      return [protectedText(router, route)];
    case "mode":
      return [
        router.mode === "off"
          ? "Validation is off, so claims are used as in plain RIP."
          : "The strict mode judges each update by itself, and remembers no address that has answered.",
        "The prefix is therefore not protected. Set validation.mode to enforce to change that.",
      ];
    case "no-source":
      return [
        `${UNPROTECTED} this router has no global address at which to receive the answers to probes.`,
        "Add one to an interface that the settings list, such as lo.",
      ];
    case "exempt":
      return [
        `${UNPROTECTED} validation.exempt covers the claim in use, which is therefore never probed.`,
        "Remove the prefix, the tag or the neighbor from that setting to protect it.",
      ];
    case "no-answer":
      return noAnswerText(router, route);
  }
}

/** One sentence for each open `unreachable` notice about the prefix. */
export function unreachableSentences({ findings }: Router, prefix: Prefix): string[] {
  const written = formatPrefix(prefix);
  return findings
    .all()
    .filter((finding) => finding.kind === "unreachable" && finding.prefix === written && finding.ended === null)
    .map((finding) => `The path through ${finding.neighbor} is broken: ${summaryOf(finding)}.`);
}
