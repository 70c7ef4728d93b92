/** What the two protocols share. */
import type { Channel } from "../peers/channel.js";
import type { Peers } from "../peers/peers.js";
import type { Clock } from "../runtime/clock.js";
import type { FieldReader } from "../wire/fields.js";
import type { Question } from "./messages.js";
import type { WatchSettings } from "./settings.js";
import type { Item } from "./traffic-log.js";
import type { Harm } from "./traffic-validation.js";

export interface Fault {
  /** One of these routers is faulty. */
  readonly segment: readonly string[];
  readonly cause: Harm | "no summary" | "two summaries" | "restless routes";
  readonly question: Question;
}

/** A filter on the summaries that we give, for labs. */
export interface SummaryDistortion {
  /** Πk+2: gives what to tell the asker, in place of our sample. */
  answer(watch: WatchContext, question: Question, key: Buffer, give: (items: Sample) => void): void;
  /** Π2: the versions to sign, in place of our sample. */
  versions(honest: Sample): Sample[];
  /** Takes the messages by which liars conspire. */
  receive(watch: WatchContext, from: Channel, fields: FieldReader): void;
}

/** Undefined voids the round. */
export type Sample = readonly Item[] | undefined;

export interface WatchContext {
  readonly peers: Peers;
  readonly clock: Clock;
  readonly settings: WatchSettings;
  /** The longest wait for another router. */
  readonly requestTimeout: number;
  /** What we sent on, if we are the asker, and else what we received. */
  sample(question: Question, key: Buffer): Sample;
  distortion(): SummaryDistortion | undefined;
  /** Whether our own routes still are, and all along were, those of the question's paths. */
  matchesOurRoutes(question: Question): boolean;
}
