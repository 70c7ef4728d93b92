/** Paths that wait for their turn. The preferred ones, such as those with traffic, come first. */
import type { EnforceContext } from "../paths/context.js";
import type { Path } from "../paths/path.js";

/** Whether an address in the path's prefix has been learned from the users' traffic. */
export function hasTraffic({ memory, speaker }: EnforceContext, { route }: Path): boolean {
  return memory.addresses.size > 0 && memory.addresses.within(speaker.rib.routes.prefix(route)).length > 0;
}

export class PathQueue {
  private readonly preferred = new Set<Path>();
  private readonly others = new Set<Path>();

  get size(): number {
    return this.preferred.size + this.others.size;
  }

  get hasPreferred(): boolean {
    return this.preferred.size > 0;
  }

  /** A path that is already waiting keeps its place, unless its preference has changed. */
  add(path: Path, isPreferred: boolean): void {
    (isPreferred ? this.others : this.preferred).delete(path);
    (isPreferred ? this.preferred : this.others).add(path);
  }

  delete(path: Path): void {
    this.preferred.delete(path);
    this.others.delete(path);
  }

  takePreferred(): Path | undefined {
    return takeFirst(this.preferred);
  }

  take(): Path | undefined {
    return takeFirst(this.preferred) ?? takeFirst(this.others);
  }
}

function takeFirst(paths: Set<Path>): Path | undefined {
  const [first] = paths;
  if (first) paths.delete(first);
  return first;
}
