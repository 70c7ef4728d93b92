import { accessSync, constants, mkdirSync } from "node:fs";
import { messageOf, UserError } from "./user-error.js";

/** Creates the folder and checks that it is writable. Call this before a long run, so that its results are not lost. */
export function makeOutputFolder(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
  } catch (error) {
    throw new UserError(`cannot write to ${folder}: ${messageOf(error)}`);
  }
}
