/** The commands that a finding or `explain` suggests to the operator. */
import type { Neighbor } from "../../rip/neighbors.js";

/** The neighbor's name as a word for a shell. An interface's name can hold nearly anything. */
function shellName({ uniqueName: name }: Neighbor): string {
  return /^[\w.:%-]+$/.test(name) ? name : `'${name.replaceAll("'", "'\\''")}'`;
}

export const trustCommand = (neighbor: Neighbor, ...words: string[]): string =>
  ["riptp trust", shellName(neighbor), ...words].join(" ");

export const traceCommand = (neighbor: Neighbor, place: string): string =>
  `riptp trace ${place} --via ${shellName(neighbor)}`;
