/** Reads the other files that a lab file names: its `topology`, and the `config` of each BIRD or FRR router. */
import { resolve } from "node:path";
import { FieldError } from "../../settings/document.js";
import { readText } from "../../settings/text-file.js";
import { messageOf } from "../../settings/user-error.js";
import { type Graph, grid, line, mesh, ring } from "../../topology/graph.js";
import { readGraph } from "../../topology/graph-file.js";
import { namesFor } from "./names.js";
import { MAX_CONFIG_SIZE, MAX_NODES, type WrittenLab } from "./schema.js";

function graphOf(
  { costs, ...shapes }: NonNullable<WrittenLab["topology"]>,
  folder: string,
): Graph & { ids?: readonly string[] } {
  if (Object.keys(shapes).length !== 1)
    throw new FieldError(["topology"], "needs one of line, ring, grid, mesh or file");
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
    throw new FieldError(["topology", "file"], messageOf(error));
  }
}

/** Names the routers of a topology file by their labels, or by their ids if the lab file refers to them that way. */
function namesIn({ names, ids = names }: ReturnType<typeof graphOf>, { topology, ...written }: WrittenLab): string[] {
  const byLabel = namesFor(names);
  const byId = namesFor(ids);
  const text = JSON.stringify(written, (key, value) => (/^(say|title|description)$/.test(key) ? undefined : value));
  const words = new Set(text.replaceAll('"to-', '"').match(/(?<=")[\w-]+(?=")/g));
  const idNames = new Set(byId);
  const usesIds = byId.some((name, index) => words.has(name) && name !== byLabel[index]);
  return usesIds && !byLabel.some((name) => words.has(name) && !idNames.has(name)) ? byId : byLabel;
}

/** Expands `topology` into routers and links. A router that is also listed under `routers` keeps its settings. */
function withTopology(written: WrittenLab, folder: string): WrittenLab {
  if (!written.topology) return written;
  const { costs } = written.topology;
  const graph = graphOf(written.topology, folder);
  if (graph.names.length > MAX_NODES)
    throw new FieldError(["topology"], `it has ${graph.names.length} routers, and a lab can have at most ${MAX_NODES}`);
  const names = namesIn(graph, written);
  const links = graph.edges.map(({ a, b, weight }) => {
    if (costs && (weight > 15 || weight % 1 !== 0)) {
      throw new FieldError(
        ["topology", "costs"],
        `the weight ${weight} is not a RIP cost from 1 to 15; remove \`costs\``,
      );
    }
    return { between: [names[a] ?? "", names[b] ?? ""], cost: costs ? weight : 1 };
  });
  const defaults = { type: "riptp" as const, networks: [], settings: {}, interfaces: {}, firewall: [], stopped: false };
  const generated = names.map((name, index) => {
    const label = [name, name.replace(/^r(?=\d)/, "")].includes(graph.names[index] ?? "")
      ? undefined
      : graph.names[index];
    return [name, { ...defaults, label, ...(Object.hasOwn(written.routers, name) && written.routers[name]) }] as const;
  });
  const routers = { ...Object.fromEntries(generated), ...written.routers, ...Object.fromEntries(generated) };
  // The lab file's own links stay first, so that an error in one is reported with its index in the file.
  return { ...written, topology: undefined, routers, links: [...written.links, ...links] };
}

/** Returns a router's BIRD or FRR configuration. A single line without a brace or a semicolon is a file name. */
function configOf(name: string, { type, config = "" }: WrittenLab["routers"][string], folder: string): string {
  const path = ["routers", name, "config"];
  if (type !== "bird" && type !== "frr") throw new FieldError(path, "is for BIRD and FRR; add `type`, or use settings");
  try {
    return `${/[\n{;]/.test(config) ? config : readText(resolve(folder, config.trim()), MAX_CONFIG_SIZE)}\n`;
  } catch (error) {
    throw new FieldError(path, messageOf(error));
  }
}

/** Returns an equivalent lab that refers to no other file. Relative paths start at `folder`. */
export function withFiles(given: WrittenLab, folder: string): WrittenLab {
  const written = withTopology(given, folder);
  const routers = Object.entries(written.routers).map(([name, router]) => [
    name,
    router.config === undefined ? router : { ...router, config: configOf(name, router, folder) },
  ]);
  return { ...written, routers: Object.fromEntries(routers) };
}
