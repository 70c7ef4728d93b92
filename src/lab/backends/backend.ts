/**
 * Where a lab's nodes live: `netns` or `docker/`. All else is done by running `commands` in them, such as the routing
 * daemons of `speakers`. State is kept only in the lab's folder, so that another process can find it in the `registry`.
 */
import type { Topology } from "../file/topology.js";

export const BACKENDS = ["netns", "docker"] as const;
export type BackendKind = (typeof BACKENDS)[number];

export interface BuildOptions {
  /** The lab outlives this process. */
  readonly lasting?: boolean;
  readonly progress?: (text: string) => void;
  readonly signal?: AbortSignal | undefined;
}

export interface Backend {
  /** How Node.js and riptp are started inside a node. */
  readonly node: string;
  readonly riptp: readonly string[];
  /** Makes the nodes, each forwarding, with its interfaces named and wired. A node's folder has one path everywhere. */
  create(topology: Topology, options: BuildOptions): Promise<void>;
  /** A command line that runs `argv` inside the node. */
  command(node: { readonly name: string }, argv: readonly string[], terminal?: boolean): string[];
  /** Lets the commands that this process runs from now on capture packets. */
  allowCaptures(): Promise<void>;
  isAlive(): Promise<boolean>;
  /** Ends every process in the lab and removes it. Safe at any stage, and more than once. */
  destroy(): Promise<void>;
}
