/** Raises the `unreachable` notice for a path in use that has answered before, and now ends before its last router. */
import type { Neighbor } from "../../rip/neighbors.js";
import type { EnforceContext } from "../paths/context.js";
import type { Path } from "../paths/path.js";
import type { Probe } from "../probe/probe.js";
import type { Admission } from "../probe/tracer.js";
import type { ValidatorParts } from "../validator.js";

export class BrokenPaths {
  constructor(
    readonly context: EnforceContext,
    readonly parts: Pick<ValidatorParts, "tracer" | "findings">,
    readonly admit: (neighbor: Neighbor, probe: Probe) => Admission,
  ) {}

  /** Takes the path's state after each choice of the routing table. */
  onDecided(_path: Path): void {}

  /** The path's claim has gone, or is no longer validated. */
  forget(_path: Path): void {}

  stop(): void {}
}
