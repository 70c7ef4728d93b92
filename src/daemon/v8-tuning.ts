import { setFlagsFromString } from "node:v8";
import { tuneAllocator } from "../linux/libc.js";

/**
 * The daemon allocates little, so a young generation that stays small saves 15 MiB, and needs no helper threads.
 * Without deep inlining, the optimizing compiler takes a third less time and memory. Small functions are inlined
 * regardless, so their size limit is raised to include the tables' accessors.
 */
const V8_FLAGS = [
  "--semi-space-growth-factor=1",
  "--no-parallel-scavenge",
  "--max-inlined-bytecode-size-cumulative=0",
  "--max-inlined-bytecode-size-small=60",
];

/** Call this after all modules are loaded, because the code cache is valid only under the default flags. */
export function tuneV8(): void {
  for (const flag of V8_FLAGS) setFlagsFromString(flag);
  tuneAllocator();
}
