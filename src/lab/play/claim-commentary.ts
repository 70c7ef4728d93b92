/**
 * Prints the story of each claim that a router reports while a timeline is played. A claim is one neighbor's metric for
 * one prefix.
 */
import type { Severity } from "../../runtime/finding.js";
import { inParallel } from "../backends/commands.js";
import { type Topology, validates } from "../file/topology.js";
import { type ClaimSnapshot, claimKeyOf, trackFindings } from "./claim-snapshots.js";
import { nodeNameOf, storyOf } from "./claim-story.js";
import type { Lab } from "./lab.js";
import { keepPolling } from "./polling.js";
import { momentsOf } from "./progress.js";
import type { LabEvent, LabListener } from "./timeline.js";

const POLL_INTERVAL_MS = 500;
/**
 * The limit applies to alerts and notices separately, so that notices cannot crowd out an alert. A revision counts as a
 * story.
 */
export const MAX_STORIES_PER_SCENE = 3;

/** Turns snapshots into events, and keeps a large lab from flooding the terminal. */
export class Commentary {
  private readonly lastReported = new Map<string, ClaimSnapshot>();
  private counts: Record<Severity, number> = { alert: 0, notice: 0 };

  constructor(private readonly topology: Topology) {}

  onScene(): void {
    this.counts = { alert: 0, notice: 0 };
  }

  eventFor(snapshot: ClaimSnapshot): LabEvent | undefined {
    const { router, prefix, claimed, time, finding } = snapshot;
    const severity = finding?.severity ?? "notice";
    const count = ++this.counts[severity];
    if (count === MAX_STORIES_PER_SCENE + 1) {
      const text = `further ${severity}s of this scene are left out here; with --out, the report has them`;
      return { time, kind: "progress", text };
    }
    if (count > MAX_STORIES_PER_SCENE) return undefined;
    const story = storyOf(snapshot, this.topology, this.lastReported.get(claimKeyOf(snapshot)));
    this.lastReported.set(claimKeyOf(snapshot), snapshot);
    const text = `${router.name} has tested ${nodeNameOf(this.topology, snapshot.neighbor)}'s claim of ${prefix} at metric ${claimed}`;
    return { time, kind: "claim", text, story: story.map((line) => line.text) };
  }
}

/**
 * Runs `play` with a listener that adds the stories. Each story comes before the judgement that depends on its finding.
 */
export async function withCommentary<Result>(
  lab: Lab,
  emit: (event: LabEvent) => void,
  play: (emit: LabListener) => Promise<Result>,
  tracker = trackFindings(lab),
): Promise<Result> {
  const commentary = new Commentary(lab.plan.topology);
  let snapshotsSeen = 0;
  // An earlier command on this lab has already printed the findings up to its last event.
  const since = momentsOf(lab).reduce((latest, { time }) => Math.max(latest, time), 0);
  const poll = async () => {
    await inParallel([...lab.running].filter(validates), async (router) => {
      const findings = await lab.show(router, "findings").catch(() => []);
      return tracker.update(router, findings);
    });
    const snapshots = await tracker.snapshots(snapshotsSeen);
    snapshotsSeen += snapshots.length;
    for (const snapshot of snapshots.sort((a, b) => a.time - b.time)) {
      const event = snapshot.time > since && commentary.eventFor(snapshot);
      if (event) emit(event);
    }
  };
  let lastPoll = Promise.resolve();
  const pollInTurn = () => (lastPoll = lastPoll.then(poll));
  const stopping = new AbortController();
  const polling = keepPolling(lab, POLL_INTERVAL_MS, stopping.signal, pollInTurn);
  // A failure is thrown below, once the timeline has ended.
  polling.catch(() => {});
  try {
    const result = await play(async (event) => {
      if (event.kind === "say") commentary.onScene();
      if (event.kind !== "judgement") return emit(event);
      await pollInTurn();
      emit({ ...event, time: Date.now() });
    });
    await pollInTurn();
    return result;
  } finally {
    stopping.abort();
    await polling;
  }
}
