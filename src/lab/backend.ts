import type { LabNode } from "./topology.js";

/** Where a lab's nodes live. Everything else is done by running commands in them. */
export interface Backend {
  /** How Node.js and riptp are started inside a node. */
  readonly node: string;
  readonly riptp: readonly string[];
  /** Makes the nodes, each forwarding, with its interfaces named and wired. The lab's folder has one path everywhere. */
  create(): Promise<void>;
  /** A command line that runs `argv` inside the node. */
  command(node: LabNode, argv: readonly string[]): string[];
  /** Ends every process in the lab and removes it. Safe at any stage, and more than once. */
  destroy(): Promise<void>;
}
