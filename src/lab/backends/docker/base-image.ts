/** Builds a base image from this machine's own programs, for use when no image can be pulled. */
import { cpSync, existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { ROOT } from "../../../settings/paths.js";
import { UserError } from "../../../settings/user-error.js";
import { locate, run, tryRun } from "../commands.js";
import { packagesOf } from "../installation.js";

export const LOCAL_BASE = "riptp-base:local";

const NEEDED = ["sh", "env", "sleep", "chmod", "ln", "mkdir", "cp", "cat", "tail", "ip", "tcpdump"];
const OPTIONAL = ["ls", "nft", "ping", "traceroute", "bird", "birdc", "zebra", "ripd", "ripngd", "vtysh"];
const DATA = ["/etc/iproute2", "/usr/share/iproute2", "/etc/protocols", "/etc/services"];
const FILES = {
  "etc/passwd": "root:x:0:0::/:/bin/sh\ntcpdump:x:100:100::/:/bin/false\n",
  "etc/group": "root:x:0:\ntcpdump:x:100:\nfrrvty:x:101:root\n",
  "etc/pam.d/frr": "auth sufficient pam_permit.so\naccount sufficient pam_permit.so\n",
};

/** Maps the path of each program in the base image to its path on this machine. */
export function hostPrograms(): Map<string, string> {
  const found = [...NEEDED, ...OPTIONAL].flatMap((tool): [string, string][] => {
    const path = locate(tool);
    return path ? [[tool === "sh" ? "bin/sh" : `usr/bin/${tool}`, path]] : [];
  });
  return new Map([["usr/local/bin/node", process.execPath], ...found]);
}

export async function makeLocalBase(label: string): Promise<void> {
  const missing = NEEDED.filter((tool) => !locate(tool));
  if (missing.length > 0)
    throw new UserError(
      `no base image can be pulled, and building one needs programs that are missing: ${missing.join(", ")}`,
    );
  const folder = mkdtempSync(join(tmpdir(), "riptp-base-"));
  const root = join(folder, "root");
  const copy = (from: string, to: string) => cpSync(realpathSync(from), join(root, to), { recursive: true });
  try {
    const programs = hostPrograms();
    const { stdout } = await tryRun(["ldd", ...programs.values()]);
    for (const [to, from] of programs) copy(from, to);
    const libraries = [...new Set(stdout.match(/\/\S+(?= \(0x)/g))];
    // vtysh uses PAM, which loads this module at run time, so ldd does not list it.
    const modules = libraries.flatMap((path) =>
      /libpam\./.test(path) ? join(dirname(path), "security/pam_permit.so") : [],
    );
    for (const library of [...libraries, ...modules.filter((path) => existsSync(path))]) copy(library, library);
    for (const path of DATA) if (existsSync(path)) copy(path, path);
    for (const [name, path] of packagesOf(ROOT)) copy(path, `opt/riptp/node_modules/${name}`);
    for (const empty of ["etc/pam.d", "tmp", "run", "var/tmp", "var/run"])
      mkdirSync(join(root, empty), { recursive: true });
    for (const [path, text] of Object.entries(FILES)) writeFileSync(join(root, path), text);
    await run(["tar", "--owner=0", "--group=0", "-cf", join(folder, "root.tar"), "-C", root, "."]);
    await run(["docker", "import", "--change", `LABEL ${label}`, join(folder, "root.tar"), LOCAL_BASE]);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
