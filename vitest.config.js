import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    // Tests in namespaces mostly wait for timers, so several run at once whatever the number of cores.
    maxWorkers: 2,
    maxConcurrency: 4,
    projects: [
      {
        extends: true,
        test: {
          name: "logic",
          include: ["test/**/*.test.ts"],
          exclude: ["test/network/**", "test/package/**"],
          testTimeout: 180_000,
        },
      },
      { extends: true, test: { name: "network", include: ["test/network/**/*.test.ts"], testTimeout: 240_000 } },
    ],
  },
});
