/**
 * Runs one benchmark: npm run bench -- [NAME] [NUMBER…]
 *
 * A benchmark is a function that takes the numbers as its arguments and returns the rows of a table, which goes to
 * standard output. Progress goes to standard error (progress.ts). Most benchmarks run real daemons in a lab
 * (in-lab.ts), usually a line of three routers (line.ts) in which feeder.ts plays the neighbor.
 *
 * This folder is compiled to build/. Both are next to dist/, so the imports from ../dist work in either.
 */

import { bfdChurn, bfdLoad } from "./bfd.js";
import { busy } from "./busy.js";
import { better, burst, compare, compare6, hmac, linkLoss } from "./compare.js";
import { convergence } from "./convergence.js";
import { failover } from "./failover.js";
import { files } from "./files.js";
import { GROWTH_CASES } from "./growth.js";
import { honest } from "./honest.js";
import { reportProgress } from "./progress.js";
import { recovery } from "./recovery.js";
import { sampling } from "./sampling.js";
import { soak } from "./soak.js";
import { churn, idle, purge, scale, stalls } from "./table.js";
import { watch } from "./watch.js";

type Benchmark = (...numbers: number[]) => Promise<object>;

const benchmarks = new Map<string, Benchmark>(
  Object.entries({
    compare,
    compare6,
    burst,
    hmac,
    better,
    "link-loss": linkLoss,
    stalls,
    busy,
    scale,
    ...GROWTH_CASES,
    idle,
    churn,
    soak,
    convergence,
    recovery,
    purge,
    watch,
    sampling,
    honest,
    failover,
    files,
    "bfd-load": bfdLoad,
    "bfd-churn": bfdChurn,
  }),
);
const [name = "compare", ...numbers] = process.argv.slice(2);
const benchmark = benchmarks.get(name);
if (!benchmark) throw new Error(`there is no benchmark "${name}"; choose one of: ${[...benchmarks.keys()].join(", ")}`);
reportProgress(`benchmark ${name}`);
console.table(await benchmark(...numbers.map(Number)));
