/**
 * Decides the exit status of a start that has failed. A service manager should give up only after a mistake in the
 * settings, so every failure counts as temporary unless it is known to be such a mistake.
 */
import { inspect } from "node:util";
import { codeOf, UserError } from "../settings/user-error.js";

/** EX_TEMPFAIL of sysexits.h, which systemd shows as TEMPFAIL. */
const TEMPORARY_FAILURE_STATUS = 75;
const BAD_PATH_CODES = ["EACCES", "EEXIST", "EINVAL", "ELOOP", "ENAMETOOLONG", "ENOENT", "ENOTDIR", "EPERM"];

/** A mistake in the settings, or in how the daemon was started. Another attempt would fail in the same way. */
export class SettingsError extends UserError {}

class TemporaryFailure extends UserError {
  override readonly exitStatus = TEMPORARY_FAILURE_STATUS;
}

/** Returns the error for a path from the settings that cannot be used. `cause` tells whether the path itself is wrong. */
export function pathError(message: string, cause: unknown): UserError {
  const isMistake = cause instanceof SettingsError || BAD_PATH_CODES.includes(String(codeOf(cause)));
  return isMistake ? new SettingsError(message, { cause }) : new UserError(message, { cause });
}

/** Combines the errors of one start. An unexpected error is shown with its stack. */
export function startFailure(errors: readonly unknown[]): UserError {
  const message = errors.map((error) => (error instanceof UserError ? error.message : inspect(error))).join("\n");
  const isMistake = errors.some((error) => error instanceof SettingsError);
  return isMistake ? new SettingsError(message) : new TemporaryFailure(message);
}
