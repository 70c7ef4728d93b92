import { fileURLToPath } from "node:url";
import { interpretLab } from "../dist/lab/file/plan.js";
import { Lab } from "../dist/lab/play/lab.js";

/** The path of a program of the benchmarks. */
export const here = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

/** Builds what a lab file would hold, and removes it whatever happens. */
export async function inLab<Result>(written: unknown, use: (lab: Lab) => Promise<Result>): Promise<Result> {
  const lab = await Lab.open(interpretLab(written));
  try {
    await lab.build();
    return await use(lab);
  } finally {
    await lab.destroy();
  }
}
