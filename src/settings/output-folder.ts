import { accessSync, constants, mkdirSync } from "node:fs";
import { messageOf, UserError } from "./user-error.js";

/** For before the work begins, so that none is lost for want of a place. */
export function makeOutputFolder(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
  } catch (error) {
    throw new UserError(`cannot write to ${folder}: ${messageOf(error)}`);
  }
}
