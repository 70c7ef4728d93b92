/** Builds docker/Dockerfile when its image is missing, or was built from other code. */
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../../settings/paths.js";
import { UserError } from "../../../settings/user-error.js";
import { isInstalled, run, tryRun } from "../commands.js";
import { hostPrograms, LOCAL_BASE, makeLocalBase } from "./base-image.js";

export const IMAGES = { lab: "riptp-lab:latest", router: "riptp:latest" } as const;
const DOCKERFILE = join(ROOT, "docker/Dockerfile");

function digestOf(parts: readonly (string | Buffer)[]): string {
  return parts.reduce((hash, part) => hash.update(part), createHash("sha256")).digest("hex");
}

async function inspect(image: string, field: string): Promise<string | undefined> {
  const { status, stdout } = await tryRun(["docker", "image", "inspect", "--format", `{{${field}}}`, image]);
  return status === 0 ? stdout.trim() : undefined;
}

const labelOf = (image: string, label: string) => inspect(image, `index .Config.Labels "${label}"`);

export async function requireDockerEngine(): Promise<void> {
  if (!isInstalled("docker")) throw new UserError("docker is not installed. Install it, or use --backend netns");
  const { status, stderr } = await tryRun(["docker", "version"]);
  if (status !== 0)
    throw new UserError(`no Docker engine answers: ${stderr.trim()}\nStart one, or use --backend netns`);
}

async function chooseBase(progress: (text: string) => void): Promise<string> {
  const named = process.env.RIPTP_BASE_IMAGE;
  const wanted = named || (/^ARG BASE=(.+)$/m.exec(readFileSync(DOCKERFILE, "utf8"))?.[1] ?? "");
  if (wanted !== LOCAL_BASE) {
    if (named || (await inspect(wanted, ".Id"))) return wanted;
    progress(`pulling ${wanted}`);
    if ((await tryRun(["docker", "pull", wanted])).status === 0) return wanted;
  }
  const programs = [...hostPrograms().values()].map((path) => `${path} ${statSync(path).mtimeMs}`);
  const digest = digestOf([...programs, readFileSync(join(ROOT, "package.json"))]);
  if ((await labelOf(LOCAL_BASE, "riptp.base")) !== digest) {
    progress("making a base image from this machine's own programs");
    await makeLocalBase(`riptp.base=${digest}`);
  }
  return LOCAL_BASE;
}

/** Builds the image unless it is up to date, and returns its name. */
export async function ensureImage(target: keyof typeof IMAGES, progress: (text: string) => void): Promise<string> {
  await requireDockerEngine();
  const image = IMAGES[target];
  const code = readdirSync(join(ROOT, "dist"), { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith(".js"))
    .sort()
    .map((file) => join(ROOT, "dist", file));
  const sources = [DOCKERFILE, join(ROOT, "package.json"), ...code].map((file) => readFileSync(file));
  const digest = digestOf([...sources, ...hostPrograms().keys(), process.env.RIPTP_BASE_IMAGE ?? ""]);
  if ((await labelOf(image, "riptp.source")) === digest) return image;

  const stale = await inspect(image, ".Id");
  const base = await chooseBase(progress);
  progress(`building ${image} on ${base}`);
  await run([
    ...["docker", "build", "--quiet", "--file", DOCKERFILE, "--target", target, "--tag", image, "--force-rm"],
    ...["--build-arg", `BASE=${base}`, "--label", `riptp.source=${digest}`],
    ...(base === LOCAL_BASE ? ["--network", "none"] : []),
    ROOT,
  ]);
  // Docker keeps the old image if a lab still runs on it.
  if (stale && stale !== (await inspect(image, ".Id"))) await tryRun(["docker", "image", "rm", stale]);
  return image;
}
