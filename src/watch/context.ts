/** The types that the two protocols, in `ends.ts` and `pairs.ts`, share. */
import type { Channel } from "../peers/channel.js";
import type { Peers } from "../peers/peers.js";
import type { Clock } from "../runtime/clock.js";
import type { FieldReader } from "../wire/fields.js";
import type { Question } from "./messages.js";
import type { WatchSettings } from "./settings.js";
import type { SampledPacket } from "./traffic-log.js";
import type { Harm } from "./traffic-validation.js";

export interface Fault {
  /** The routers of which at least one is faulty. */
  readonly segment: readonly string[];
  readonly cause: Harm | "no summary" | "two summaries" | "restless routes";
  readonly question: Question;
}

/** Falsifies the summaries that we send. Only labs use this. */
export interface SummaryDistortion {
  /** Passes to `give` what to tell the asker in place of our sample, under Πk+2. */
  answer(watch: WatchContext, question: Question, key: Buffer, give: (items: Sample) => void): void;
  /** Returns the summaries to sign in place of our sample, under Π2. */
  versions(honest: Sample): Sample[];
  /** Handles the messages by which lying routers collude. */
  receive(watch: WatchContext, from: Channel, fields: FieldReader): void;
}

/** A router's sampled packets, or undefined if it has no complete sample, which makes the check void. */
export type Sample = readonly SampledPacket[] | undefined;

/** What the protocols need from the watch. */
export interface WatchContext {
  readonly peers: Peers;
  readonly clock: Clock;
  readonly settings: WatchSettings;
  /** The longest wait for another router's summary, in milliseconds. */
  readonly requestTimeout: number;
  /** Samples what we forwarded if we are the asker, and otherwise what we received. */
  sample(question: Question, key: Buffer): Sample;
  distortion(): SummaryDistortion | undefined;
  /** Whether our own next hops are those on the question's paths, and were so throughout its window. */
  matchesOurRoutes(question: Question): boolean;
}
