/** Asks routers what they have recorded about the claims that they report. The terminal and the report both use this. */
import { ask } from "../../daemon/control/client.js";
import type { ClaimView } from "../../router/views.js";
import { type ClaimFinding, type Finding, isAboutClaim, summaryOf } from "../../runtime/finding.js";
import { controlSocket } from "../backends/speakers.js";
import type { LabNode } from "../file/topology.js";
import type { Lab } from "./lab.js";

/** What one router had recorded about one claim at one moment. A verdict and its evidence are always read together. */
export interface ClaimSnapshot {
  readonly router: LabNode;
  readonly neighbor: string;
  readonly prefix: string;
  readonly claimed: number;
  readonly time: number;
  /** The finding is undefined for a claim that is refused without one. */
  readonly finding?: ClaimFinding;
  /** The router's record is undefined if the claim had changed or gone when the router was asked. */
  readonly record: Pick<ClaimView, "checks" | "evidence" | "verdict" | "measured"> | undefined;
}

export const claimKeyOf = ({ router, neighbor, prefix, claimed }: Omit<ClaimSnapshot, "time" | "record">): string =>
  `${router.name} ${neighbor} ${prefix} ${claimed}`;

const MAX_SNAPSHOTS = 20_000;

/**
 * Notices when a finding about a claim opens, and when the router revises it. Several readers may share one tracker.
 */
export class FindingTracker {
  private readonly summaries = new Map<string, string>();
  private readonly taken: Promise<ClaimSnapshot>[] = [];

  /** `recordOf` asks the router about the claim behind a finding. */
  constructor(
    private readonly recordOf: (router: LabNode, finding: ClaimFinding) => Promise<ClaimSnapshot["record"]>,
  ) {}

  /** Returns the snapshots in the order in which they were taken, without the first `skipped`. */
  snapshots(skipped = 0): Promise<ClaimSnapshot[]> {
    return Promise.all(this.taken.slice(skipped));
  }

  /** Takes a snapshot for each of a router's findings that is new or revised. */
  async update(router: LabNode, findings: readonly Finding[]): Promise<void> {
    for (const finding of findings.filter(isAboutClaim)) {
      const { neighbor, prefix, claimed } = finding;
      const key = `${claimKeyOf({ router, ...finding })} ${finding.severity} ${finding.time}`;
      const before = this.summaries.get(key);
      if (before === summaryOf(finding) || this.taken.length === MAX_SNAPSHOTS) continue;
      this.summaries.set(key, summaryOf(finding));
      const time = before === undefined ? Date.parse(finding.time) : Date.now();
      const snapshot = this.recordOf(router, finding).then((record) => ({
        router,
        neighbor,
        prefix,
        claimed,
        time,
        finding,
        record,
      }));
      this.taken.push(snapshot);
      await snapshot;
    }
  }
}

/** Creates a tracker that queries `explain`, because `explain` also knows the claims that strict mode has discarded. */
export function trackFindings(lab: Lab): FindingTracker {
  return new FindingTracker(async (router, finding) => {
    const [explanation] = await ask(controlSocket(lab.home(router)), "explain", finding.prefix).catch(() => []);
    const claims = explanation?.prefixes.find(({ prefix }) => prefix === finding.prefix)?.claims;
    return claims?.find(
      (claim) =>
        claim.neighbor === finding.neighbor &&
        claim.interface === finding.interface &&
        claim.claimed === finding.claimed,
    );
  });
}
