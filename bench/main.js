// npm run bench -- [compare | stalls | scale | idle | churn] [ROUTES, or MINUTES for churn]
import { isInstalled, waitFor } from "../dist/lab/backends/commands.js";
import { onLine } from "./line.js";

const [what = "compare", given] = process.argv.slice(2);
const routes = Number(given ?? 100_000);
const rounded = (value) => Number(value.toPrecision(3));
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

async function oneRoute({ lab, r, feed }) {
  await lab.launch(r, "singles", ["env", "TZ=UTC0", "ip", "-tshort", "-4", "monitor", "route"]);
  const sent = await feed("singles", routes);
  const seen = () => [...lab.log(r, "singles").matchAll(/^\[(\S+)\.(\d{6})\] 100\./gm)];
  await waitFor(() => seen().length >= sent.length, 10);
  return median(seen().map(([, time, micro], n) => (Date.parse(`${time}Z`) * 1000 + Number(micro) - sent[n]) / 1000));
}

async function figuresOf(type) {
  const figures = await onLine({ type }, async (line) => {
    const { seconds, cpu, refreshes, bytes, resident } = await line.feed("load", routes);
    return {
      "table in the kernel, s": seconds,
      "CPU to load and pass on, s": cpu,
      "CPU for the first refresh, s": refreshes[0],
      "CPU for a later refresh, s": median(refreshes.slice(1)),
      "one new route, ms": await oneRoute(line),
      "memory for a route, B": bytes,
      "memory in all, MiB": resident / 2 ** 20,
    };
  });
  return { ...figures, "kept of a burst": await onLine({ type }, ({ feed }) => feed("burst", routes)) };
}

const benchmarks = {
  async compare() {
    const rows = {};
    for (const [type, tool] of [["riptp"], ["bird", "bird"], ["frr", "ripd"]]) {
      if (tool && !isInstalled(tool)) console.error(`${type} is not installed`);
      else
        for (const [name, value] of Object.entries(await figuresOf(type)))
          rows[name] = { ...rows[name], [type]: rounded(value) };
    }
    for (const row of Object.values(rows)) if (row.bird) row["riptp / bird"] = rounded(row.riptp / row.bird);
    return rows;
  },

  stalls: () =>
    onLine({ meter: true }, async ({ lab, r, x, feed }) => {
      const stalls = () => [...lab.log(r, "riptp").matchAll(/^stall (\S+)/gm)].map(([, time]) => rounded(Number(time)));
      const during = async (job) => {
        await job();
        const before = stalls().length;
        await lab.kill(r, "riptp", "USR2");
        await waitFor(() => stalls().length > before, 10);
        return { "longest turn, ms": stalls().at(-1) };
      };
      await during(() => feed("rest", 0));
      return {
        "load, pass on and refresh": await during(() => feed("load", routes)),
        "a full update": await during(() => feed("request", 0)),
        "show routes": await during(() => lab.show(r, "routes")),
        "a reload, with its sweeps": await during(() => lab.reconfigure(r, {}).then(() => feed("rest", 0))),
        "the neighbour's loss": await during(() => lab.setUp(x.ports, false).then(() => feed("rest", 0))),
      };
    }),

  async scale() {
    const rows = {};
    for (const [count, listeners] of [
      [10_000, 1],
      [100_000, 1],
      [1_000_000, 1],
      [10_000, 199],
    ]) {
      const { seconds, cpu, resident } = await onLine({ listeners }, ({ feed }) => feed("load", count));
      rows[`${count} routes, ${listeners + 1} interfaces`] = {
        "in the kernel, s": rounded(seconds),
        "CPU, s": rounded(cpu),
        MiB: rounded(resident / 2 ** 20),
      };
    }
    return rows;
  },

  idle: () =>
    onLine({ timers: { update: 30, timeout: 180, garbage: 120 } }, async ({ lab, r, feed }) => {
      const { share, resident } = await feed("idle", 60);
      const starts = [];
      for (let run = 0; run < 5; run++) {
        await lab.stop(r);
        const began = Date.now();
        await lab.start(r);
        const started = () => [...lab.log(r, "riptp").matchAll(/"time":"([^"]+)".*"started"/g)][run + 1];
        await waitFor(started, 10);
        starts.push(Date.parse(started()[1]) - began);
      }
      return { "CPU, %": rounded(share * 100), MiB: rounded(resident / 2 ** 20), "start, ms": median(starts) };
    }),

  churn: () =>
    onLine({ timers: { update: 5, timeout: 30, garbage: 20 } }, async ({ feed }) => ({
      "MiB after each minute": (await feed("churn", Number(given ?? 20))).join(" "),
    })),
};

if (!Object.hasOwn(benchmarks, what)) throw new Error(`choose one of: ${Object.keys(benchmarks).join(", ")}`);
console.table(await benchmarks[what]());
