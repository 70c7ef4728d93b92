/** The context of `enforce` around one prefix, for tests that set the states of its paths by hand. */
import { parsePrefix } from "../../src/settings/notation.js";
import { ExtraHops } from "../../src/trust/baseline/extra-hops.js";
import { LearnedAddresses } from "../../src/trust/baseline/learned-addresses.js";
import { newPath } from "../../src/trust/paths/path.js";
import { ProbeBudget } from "../../src/trust/probe/budget.js";
import { SuspectNeighbors } from "../../src/trust/report/suspect-neighbors.js";
import { offset } from "../../src/wire/address.js";

export const PREFIX = parsePrefix("2001:db8::/64");
export const [ANYCAST, ROUTER, HOST] = [0, 1, 2].map((host) => offset(PREFIX.address, host));
export const NOW = 100_000;
/** The claims are rows 0 and 1. Both announce metric 3, and only the first is accepted unless a test says otherwise. */
export const [ACCEPTED, NEWCOMER] = [0, 1];

const NEIGHBORS = [1, 2].map((index) => ({
  link: { local: 11, interface: { host: { index }, networks: [], settings: {} } },
}));

export const at = (address, hops, more = {}) => ({ verdict: "proven", hops, probe: { address, kind: "udp" }, ...more });
export const answering = (answer) => ({ kind: "answering", answer, isRepeated: false });
export const SILENT = { kind: "silent", failedChecks: 1, misses: 0 };
export const pathWith = (claim, fields) => Object.assign(newPath(claim, 0, NEIGHBORS[claim], 0), fields);

export function contextWith({ paths = [], ownAddress = undefined, ...changes } = {}) {
  const learned = [];
  const memory = {
    baselineOf: () => ({ address: ROUTER, isHostUnreachable: false, hops: 1, extraHops: 0 }),
    acceptance: (claim) => (claim === ACCEPTED ? "confirmed" : "new"),
    isAccepted: (claim) => claim === ACCEPTED,
    isAtAcceptedMetric: () => false,
    isNoBetterThanBaseline: () => true,
    isTrustedByOperator: () => false,
    hasAcceptedPath: () => false,
    onAnswered: (_claim, _distance, extraHops) => learned.push(extraHops),
    addresses: new LearnedAddresses({ now: () => NOW, wallTime: () => NOW }),
    ...changes,
  };
  const claims = {
    metric: () => 3,
    importedMetric: () => 4,
    route: () => 0,
    of: () => [ACCEPTED, NEWCOMER],
    cost: () => 1,
    neighbor: (claim) => NEIGHBORS[claim],
    isInUse: () => false,
    gateway: () => 7,
    usedGateway: () => 7,
    heardAt: () => NOW,
  };
  const routes = { prefix: () => PREFIX, longestMatch: () => -1, isInstalled: () => true, metric: () => 9 };
  const clock = { now: () => NOW };
  const speaker = {
    rib: { claims, routes, longestTimers: { update: 30_000 }, settings: { redistribute: {} } },
    interfaces: { isOwn: (address) => address === ownAddress, networks: () => [], source: 11 },
    ports: { clock },
    reconsiderAll() {},
  };
  return {
    learned,
    memory,
    speaker,
    clock,
    extraHops: new ExtraHops(claims, memory),
    suspects: new SuspectNeighbors(speaker),
    paths: {
      referencesFor: () => paths,
      alternativesOf: (claim) => paths.filter((path) => path.claim !== claim),
      open: (claim) => paths.find((path) => path.claim === claim),
    },
    budget: new ProbeBudget(clock, undefined, { tableSize: () => 1 }),
    coveringRoutes: { isCoveringRouteAwaited: () => false },
    reviews: { reviewAt() {}, reviewNow() {} },
    settings: () => ({ maxEchoRate: 250, probeAddresses: [] }),
    isProbed: () => true,
  };
}
