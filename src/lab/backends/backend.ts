/**
 * A backend creates a lab's nodes and the links between them: `netns.ts` in network namespaces, and `docker/` in
 * containers. Everything else is done by running commands inside the nodes, and so is the same for both.
 * `node-setup.ts` has the commands that assign addresses, and `speakers.ts` configures and queries the routing daemons.
 *
 * A backend keeps its state only in the lab's folder, so that another process can find the lab through `registry.ts`
 * and continue to use it.
 */
import type { Topology } from "../file/topology.js";

export const BACKENDS = ["netns", "docker"] as const;
export type BackendKind = (typeof BACKENDS)[number];

export interface BuildOptions {
  /** True if the lab keeps running after this process exits. */
  readonly persistent?: boolean;
  readonly progress?: (text: string) => void;
  readonly signal?: AbortSignal | undefined;
}

export interface Backend {
  /** The commands that start Node.js and riptp inside a node. */
  readonly node: string;
  readonly riptp: readonly string[];
  /**
   * Creates the nodes with forwarding enabled, and names and connects their interfaces. A node's folder has the same
   * path inside and outside the node.
   */
  create(topology: Topology, options: BuildOptions): Promise<void>;
  /** Returns a command line that runs `argv` inside the node. */
  command(node: { readonly name: string }, argv: readonly string[], terminal?: boolean): string[];
  /** Allows the commands that this process starts from now on to capture packets. */
  allowCaptures(): Promise<void>;
  isAlive(): Promise<boolean>;
  /** Ends every process in the lab and removes it. This is safe to call at any stage, and more than once. */
  destroy(): Promise<void>;
}
