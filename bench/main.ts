/**
 * npm run bench -- [NAME] [NUMBER…]. Each benchmark builds a lab, and returns the rows of a table. They are compiled
 * to build/, which lies beside dist/ as this folder does.
 */
import { bfdChurn, bfdLoad } from "./bfd.js";
import { busy } from "./busy.js";
import { better, burst, compare, compare6, hmac, linkLoss } from "./compare.js";
import { convergence } from "./convergence.js";
import { failover } from "./failover.js";
import { files } from "./files.js";
import { GROWTH_CASES } from "./growth.js";
import { honest } from "./honest.js";
import { recovery } from "./recovery.js";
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
    honest,
    failover,
    files,
    "bfd-load": bfdLoad,
    "bfd-churn": bfdChurn,
  }),
);
const [name = "compare", ...numbers] = process.argv.slice(2);
const benchmark = benchmarks.get(name);
if (!benchmark) throw new Error(`choose one of: ${[...benchmarks.keys()].join(", ")}`);
console.table(await benchmark(...numbers.map(Number)));
