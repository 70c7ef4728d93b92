import { setFlagsFromString } from "node:v8";
import { tuneAllocator } from "../linux/libc.js";

/**
 * The daemon allocates little, so a young heap that stays small saves 15 MiB, and needs no helper threads.
 * Without deep inlining, the optimizing compiler takes a third less time and memory. The tables' accessors are
 * a little too long to count as small functions, which are inlined all the same.
 */
const V8_FLAGS = [
  "--semi-space-growth-factor=1",
  "--no-parallel-scavenge",
  "--max-inlined-bytecode-size-cumulative=0",
  "--max-inlined-bytecode-size-small=60",
];

/** For when all modules are loaded: code that was compiled ahead is valid only under the default flags. */
export function tuneEngine(): void {
  for (const flag of V8_FLAGS) setFlagsFromString(flag);
  tuneAllocator();
}
