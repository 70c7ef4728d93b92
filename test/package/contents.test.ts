/** Tests the contents of the archive and the Debian package. */
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, test } from "vitest";
import { run, tryRun } from "../../src/lab/backends/commands.js";
import { version } from "../../src/settings/paths.js";
import { scratch } from "../support/files.js";
import { need } from "../support/kernel-world.js";
import { ARCHIVE, DEB } from "./release.js";

async function unpacked(context, ...members) {
  const folder = scratch(context);
  const name = `riptp-${version()}`;
  await run(["tar", "-xzf", ARCHIVE, "-C", folder, ...members.map((member) => join(name, member))]);
  return join(folder, name);
}

describe.concurrent("the release", () => {
  test("runs a lab and an experiment from the archive through a symbolic link, and includes the licenses", async (context) => {
    const root = await unpacked(context);
    const link = join(root, "../riptp");
    symlinkSync(join(root, "bin/riptp"), link);
    context.expect(await run([link, "lab", "run", "liar"])).toContain("8 of 8 expectations held");
    context.expect(await run([link, "sim", "promises", "--seeds", "1"])).toContain("Promise 1 held in 1 of 1");
    const licences = readFileSync(join(root, "LICENSES"), "utf8").split(/\n-{80}\n/);
    const mit = ["Node.js", "raw-socket", "koffi", "zod"].map((name) =>
      licences.find((licence) => licence.startsWith(name)),
    );
    for (const text of mit) context.expect(text).toMatch(/Permission is hereby granted/);
  });

  test("installs only under /etc and /usr, includes the firewall, and names its Node in the description", async (context) => {
    const { expect } = context;
    const paths = (await run(["dpkg-deb", "--contents", DEB])).match(/(?<= \.)\/\S+/g);
    expect(paths.filter((path) => !/^\/(etc|usr)\//.test(path))).toEqual([]);
    expect(paths).toContain("/usr/lib/systemd/system/riptp.service");
    expect(paths).toContain("/usr/lib/riptp/deploy/riptp.nft");
    expect(await run(["dpkg-deb", "--field", DEB, "Description"])).toContain(`Node.js ${process.version}.`);
  });

  test.for(["archive", "Debian package", "npm package"])(
    "has no broken link in the manual of its %s",
    async (kind, context) => {
      let root = scratch(context);
      if (kind === "archive") root = join(await unpacked(context, "share"), "share/doc/riptp");
      else if (kind === "Debian package") {
        await run(["dpkg-deb", "--extract", DEB, root]);
        root = join(root, "usr/share/doc/riptp");
      } else {
        const [{ files }] = JSON.parse(await run(["npm", "pack", "--dry-run", "--json", "--ignore-scripts"]));
        for (const { path } of files) if (!/^(dist|node_modules)\//.test(path)) cpSync(path, join(root, path));
      }
      const pages = readdirSync(root, { recursive: true }).filter((file) => file.endsWith(".md"));
      const targets = pages.flatMap((page) =>
        [...readFileSync(join(root, page), "utf8").matchAll(/\]\((?!https:)([^)#]+)/g)].map(([, path]) =>
          join(dirname(page), path),
        ),
      );
      context.expect(targets.filter((target) => !existsSync(join(root, target)))).toEqual([]);
      context.expect(targets).toContain("docs/reference/commands.md");
    },
  );

  test("has a manual page that renders without warnings, and completion for three shells", async (context) => {
    need(context, "man", "zsh", "fish");
    const { expect } = context;
    const share = join(await unpacked(context, "share"), "share");
    expect(
      await tryRun(["env", "MANWIDTH=100", "man", "--warnings", "-l", join(share, "man/man8/riptp.8")]),
    ).toMatchObject({
      stderr: "",
      stdout: expect.stringMatching(/riptp reload.*--follow.*riptp show routes 172.*riptp lab run.*SIGQUIT/s),
    });
    const shells = {
      bash: (line) =>
        `. ${share}/bash-completion/completions/riptp; COMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _riptp; echo "\${COMPREPLY[@]}"`,
      zsh: (line) =>
        `compadd() { print -- \${(M)@:#$PREFIX?*}; }; words=(${line}); CURRENT=$#words; PREFIX=$words[-1]; f() { . ${share}/zsh/vendor-completions/_riptp; }; f`,
      fish: (line) => `source ${share}/fish/vendor_completions.d/riptp.fish; complete -C '${line}' | cut -f1`,
    };
    const lines = {
      "riptp relo": "reload",
      "riptp show probl": "problems",
      "riptp lab run liar --back": "--backend",
      "riptp run --validation ob": "observe",
    };
    for (const [shell, scriptFor] of Object.entries(shells)) {
      for (const [line, offer] of Object.entries(lines))
        expect([shell, (await run(["env", `HOME=${share}`, shell, "-c", scriptFor(line)])).trim()]).toEqual([
          shell,
          offer,
        ]);
    }
  });

  test("causes no lintian errors except those that its overrides explain", async (context) => {
    need(context, "lintian");
    context.expect(await tryRun(["lintian", "--fail-on", "error", DEB])).toMatchObject({ status: 0 });
  });
});
