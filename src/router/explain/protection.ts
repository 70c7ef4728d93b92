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

const PROTECTED = "The prefix is protected, because it is guarded by";
const UNPROTECTED = "The prefix is not protected, because";
const NAME_AN_ADDRESS =
  "To protect the prefix now, find an address in it that answers ping, and add it to validation.probe-addresses.";

function protectedText({ validator }: Router, route: Route): string {
  const baseline = validator?.protectionOf(route)?.baseline;
  if (!baseline) return `${PROTECTED} the setting first-use: doubt, under which probes must confirm every claim.`;
  const { address, metric, extraHops } = baseline;
  const text = `${PROTECTED} probes to ${formatAddress(address)}. That address has answered before, over a route with metric ${metric}, so a false claim can be detected there.`;
  return extraHops > 1
    ? `${text} It is ${extraHops} hops farther away than the accepted metric says, as is usual in a redistributed network, and later measurements allow for that.`
    : text;
}

/** Says why no address has been learned from the traffic, and how one could be. */
function learningText({ validation, samplingFault }: Router, { address, length }: Prefix): string {
  if (validation.learnAddresses === false)
    return "No addresses are learned from traffic, because validation.learn-addresses is false. Set it to true to learn them.";
  if (samplingFault !== undefined)
    return `No addresses are learned from traffic, because the host cannot sample it: ${samplingFault}. See \`riptp show problems\`.`;
  const learning =
    "No address has been learned from its traffic: either there is no traffic, or the hosts ignore probes. The prefix becomes protected as soon as one of them answers.";
  const isWide = length < (isIpv4(address) ? 8 : 16);
  return isWide && validation.learnAddresses !== "everywhere"
    ? `${learning} Public addresses under such a short prefix are not probed, unless validation.learn-addresses is everywhere.`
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
