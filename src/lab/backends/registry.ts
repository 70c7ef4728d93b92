/** Keeps track of existing labs. Each has a private folder with a `lab.json`, by which a later command finds it. */
import { chmodSync, lstatSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as z from "zod";
import { writeState } from "../../linux/atomic-files.js";
import { hint, quoted } from "../../settings/document.js";
import { messageOf, UserError } from "../../settings/user-error.js";
import { BACKENDS, type Backend, type BackendKind } from "./backend.js";
import { DockerBackend } from "./docker/backend.js";
import { NamespaceBackend } from "./netns.js";
import { identify, isRunning, processSchema } from "./processes.js";
import { stopRecorder } from "./recording.js";

const FOLDER_PREFIX = "riptp-lab-";

const recordSchema = z.object({
  version: z.literal(1),
  name: z.string(),
  backend: z.enum(BACKENDS),
  nodes: z.array(z.string()),
  /** The process that builds or plays the lab. This is null once the lab is left running on its own. */
  owner: processSchema.nullable(),
});
type LabRecord = z.output<typeof recordSchema>;

function inTemporaryFolder<Result>(act: (folder: string) => Result): Result {
  try {
    return act(tmpdir());
  } catch (error) {
    throw new UserError(`cannot keep labs in ${tmpdir()}: ${messageOf(error)}. Name another folder in $TMPDIR`);
  }
}

export class LabEntry {
  readonly backend: Backend;

  private constructor(
    readonly folder: string,
    readonly record: LabRecord,
  ) {
    this.backend = record.backend === "docker" ? new DockerBackend(folder) : new NamespaceBackend(folder);
  }

  static create(name: string, backend: BackendKind, nodes: string[]): LabEntry {
    const folder = inTemporaryFolder((parent) => mkdtempSync(join(parent, FOLDER_PREFIX)));
    chmodSync(folder, 0o700);
    const entry = new LabEntry(folder, { version: 1, name, backend, nodes, owner: identify(process.pid) ?? null });
    entry.save();
    return entry;
  }

  /** Returns the labs that belong to the current user. */
  static all(): LabEntry[] {
    return inTemporaryFolder((parent) => readdirSync(parent)).flatMap((name) => {
      const folder = join(tmpdir(), name);
      try {
        const stat = name.startsWith(FOLDER_PREFIX) ? lstatSync(folder) : undefined;
        if (!stat?.isDirectory() || stat.uid !== process.getuid?.()) return [];
        return new LabEntry(folder, recordSchema.parse(JSON.parse(readFileSync(join(folder, "lab.json"), "utf8"))));
      } catch {
        // The lab is being created or removed.
        return [];
      }
    });
  }

  /**
   * Returns the named lab, or the only one. `usage` tells the user, in an error, how the command takes a lab's name.
   */
  static choose(labs: readonly LabEntry[], name: string | undefined, usage = "--lab NAME"): LabEntry {
    const names = labs.map(({ record }) => record.name);
    const [first, second] = labs.filter(({ record }) => name === undefined || record.name === name);
    if (first && !second) return first;
    if (labs.length === 0) throw new UserError("no lab is up. Start one with `riptp lab up FILE`");
    if (name === undefined || first)
      throw new UserError(`several labs are up; name one of: ${names.join(", ")} (with ${usage})`);
    throw new UserError(`there is no lab ${quoted(name)}; ${hint(name, names)}`);
  }

  async state(): Promise<"running" | "up" | "crashed"> {
    const { owner } = this.record;
    if (owner) return isRunning(owner) ? "running" : "crashed";
    return (await this.backend.isAlive()) ? "up" : "crashed";
  }

  /** Detaches the lab from this process, so that it does not count as crashed when the process exits. */
  release(): void {
    this.record.owner = null;
    this.save();
  }

  /** Removes the lab, and returns the outcome of its recording if it had one. */
  async remove(): ReturnType<typeof stopRecorder> {
    const recorded = await stopRecorder(this.folder);
    await this.backend.destroy();
    rmSync(this.folder, { recursive: true, force: true });
    return recorded;
  }

  private save(): void {
    writeState(join(this.folder, "lab.json"), this.record);
  }
}
