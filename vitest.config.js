import { defineConfig } from "vitest/config";

/** List a file here if it generates networks at random, or takes more than about three seconds on an idle machine. */
const SLOW = [
  "test/audit/{audit,auditor}.test.ts",
  "test/bfd/bfd.test.ts",
  "test/capture/{capture,layers}.test.ts",
  "test/cli/{commands,daemon-commands,shipping}.test.ts",
  "test/daemon/{control,memory-size}.test.ts",
  "test/peers/peers.test.ts",
  "test/recovery/{algorithms,quarantine}.test.ts",
  "test/rip/{fast-paths,fuzz,ripng,routes,shared-hops,updates}.test.ts",
  "test/router/{explain,trust-command,update-views}.test.ts",
  "test/settings/{import,import-losses,import-typed}.test.ts",
  "test/sim/*.test.ts",
  "test/topology/formats.test.ts",
  "test/trust/{crowds,enforce-stories,extra-hops,impaired,ipv6,modes,neighbors,owners,properties,unsent-probes}.test.ts",
  "test/trust/{findings-after-restart,traffic-accidents,traffic-harmless,unreachable}.test.ts",
  "test/watch/{outcomes,summaries,theorems}.test.ts",
];

export default defineConfig({
  test: {
    // Tests in namespaces mostly wait for timers, so several run at once whatever the number of cores.
    maxWorkers: 2,
    maxConcurrency: 4,
    testTimeout: 180_000,
    reporters: ["./scripts/summary-reporter.js"],
    coverage: { provider: "v8", include: ["src/**/*.ts"], reporter: ["text", "html"], reportOnFailure: true },
    projects: [
      {
        extends: true,
        test: {
          name: "unit",
          include: ["test/**/*.test.ts"],
          exclude: [...SLOW, "test/network/**", "test/package/**"],
        },
      },
      { extends: true, test: { name: "slow", include: SLOW } },
      { extends: true, test: { name: "network", include: ["test/network/**/*.test.ts"], testTimeout: 240_000 } },
    ],
  },
});
