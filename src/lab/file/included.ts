/** A lab's `topology:`, turned into the routers and links that it stands for. */
import { resolve } from "node:path";
import { Mistake, quoted } from "../../settings/document.js";
import { messageOf } from "../../settings/user-error.js";
import { type Graph, grid, line, mesh, ring } from "../../topology/graph.js";
import { readGraph } from "../../topology/graph-file.js";
import { NAME, type WrittenLab } from "./schema.js";

function graphOf({ costs, ...shapes }: NonNullable<WrittenLab["topology"]>, folder: string): Graph {
  if (Object.keys(shapes).length !== 1) throw new Mistake(["topology"], "needs one of line, ring, grid, mesh or file");
  if (shapes.line) return line(shapes.line);
  if (shapes.ring) return ring(shapes.ring);
  if (shapes.mesh) return mesh(shapes.mesh);
  if (shapes.grid) {
    const [rows = 1, columns = rows] = shapes.grid.split(/\D+/).map(Number);
    return grid(rows, columns);
  }
  try {
    return readGraph(resolve(folder, shapes.file ?? ""));
  } catch (error) {
    throw new Mistake(["topology", "file"], messageOf(error));
  }
}

/** A router that the file names too keeps what the file says of it. A relative path begins at `folder`. */
export function withGenerated(written: WrittenLab, folder: string): WrittenLab {
  if (!written.topology) return written;
  const { costs } = written.topology;
  const graph = graphOf(written.topology, folder);
  const names = graph.names.map((given) => {
    const name = /^\d/.test(given) ? `r${given}` : given;
    if (NAME.test(name)) return name;
    throw new Mistake(["topology"], `${quoted(given)} is no name: a number, or up to 12 letters, digits or hyphens`);
  });
  if (new Set(names).size < names.length) throw new Mistake(["topology"], "two routers have names like 1 and r1");
  const links = graph.edges.map(({ a, b, weight }) => {
    if (costs && (weight > 15 || weight % 1 !== 0)) {
      throw new Mistake(["topology", "costs"], `the weight ${weight} is no RIP cost from 1 to 15; leave costs out`);
    }
    return { between: [names[a] ?? "", names[b] ?? ""], cost: costs ? weight : 1 };
  });
  const plain = { type: "riptp" as const, networks: [], settings: {}, stopped: false };
  const routers = { ...Object.fromEntries(names.map((name) => [name, plain])), ...written.routers };
  // The file's own links stay first, so that a mistake in one is named by its place there.
  return { ...written, routers, links: [...written.links, ...links] };
}
