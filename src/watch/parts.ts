/** What the two protocols share. */
import type { Peers } from "../peers/peers.js";
import type { Clock } from "../runtime/clock.js";
import type { Question } from "./messages.js";
import type { WatchSettings } from "./settings.js";
import type { Item } from "./traffic-log.js";
import type { Harm } from "./validation.js";

export interface Fault {
  /** One of these routers is faulty. */
  readonly segment: readonly string[];
  readonly cause: Harm | "no summary" | "two summaries" | "restless routes";
  readonly question: Question;
}

export interface WatchParts {
  readonly peers: Peers;
  readonly clock: Clock;
  readonly settings: WatchSettings;
  /** The longest wait for another router. */
  readonly patience: number;
  /** What we sent on, if we are the asker, and else what we received. Undefined voids the round. */
  sample(question: Question, key: Buffer): Item[] | undefined;
  /** Whether our own routes still are, and all along were, those of the question's paths. */
  isOurWay(question: Question): boolean;
}
