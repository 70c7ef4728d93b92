import { ROOT } from "../settings/paths.js";
import { codeOf, messageOf, shellQuote } from "../settings/user-error.js";

/** raw-socket is compiled for one major version of Node. If the error comes of that, or of its absence: the cure. */
export function misfitOf(error: unknown): string | undefined {
  const fault =
    codeOf(error) === "ERR_DLOPEN_FAILED"
      ? "does not fit"
      : codeOf(error) === "MODULE_NOT_FOUND" && "was not built for";
  if (!fault || !messageOf(error).includes("raw.node")) return undefined;
  const cure = `npm rebuild raw-socket --prefix ${shellQuote(ROOT.replace(/\/$/, ""))}`;
  return `its native module ${fault} Node ${process.version}. Run \`${cure}\`, or install riptp's own package, which brings its Node`;
}
