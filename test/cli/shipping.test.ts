import { spawnSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { endOfLifeWarning } from "../../scripts/package/node-support.js";
import { auditState, decodePacket, parseAddress, Router, routerSettings, routeViews } from "../../src/index.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { capture } from "../support/captures.js";
import { fileWith, RIPTP, riptp, scratch } from "../support/files.js";
import { need } from "../support/kernel-world.js";

const read = (file) => readFileSync(file, "utf8");
const validator = (name) => new Ajv({ strict: false }).compile(JSON.parse(read(`dist/schemas/${name}.json`)));
/** The example with every setting in its comments turned on. */
const EXAMPLE = read("deploy/riptp.yaml").replace(/^( *)# (?=[a-z-]+:( [[{]|$)| {2}\S|- name)/gm, "$1");

test("the JSON Schemas accept the shipped files, and reject a wrong key or value", () => {
  const [settings, lab] = ["settings", "lab"].map(validator);
  for (const file of readdirSync("lab"))
    expect([file, lab(parse(read(`lab/${file}`))) || lab.errors]).toEqual([file, true]);
  expect(settings(parse(EXAMPLE)) || settings.errors).toBe(true);
  expect([
    settings({ interfaces: ["eth0"], timer: {} }),
    settings({ interfaces: ["eth0"], validation: "sideways" }),
  ]).toEqual([false, false]);
  expect(lab({ routers: { a: { settings: { validation: { mod: "off" } } } } })).toBe(false);
});

test("the example's settings are valid, those in comments too", () => {
  const folder = scratch();
  riptp("keygen", "r", "--out", `${folder}/router.key`, "--keyring", `${folder}/keyring.yaml`);
  fileWith("sesame", "eth0.secret", folder);
  expect(JSON.parse(riptp("check", fileWith(EXAMPLE, "all.yaml", folder), "--json").stdout).watch.round).toBe(10);
});

test("systemd finds nothing wrong with the unit", (context) => {
  need(context, "systemd-analyze");
  expect(spawnSync("systemd-analyze", ["verify", "deploy/riptp.service"], { encoding: "utf8" })).toMatchObject({
    status: 0,
    stderr: "",
  });
});

test("--version prints only the number, and with --verbose it names Node too", () => {
  const { version } = JSON.parse(read("package.json"));
  expect(riptp("--version")).toMatchObject({ status: 0, stdout: `${version}\n` });
  const stdout = `riptp ${version}\nNode.js ${process.version} (linux-${process.arch}) at ${process.execPath}\n`;
  expect(riptp("--version", "--verbose")).toMatchObject({ status: 0, stdout });
  expect(riptp("--verbose", "-V")).toMatchObject({ status: 0, stdout });
  expect(riptp("check", "deploy/riptp.yaml", "--verbose").stderr).toContain("unknown option '--verbose'");
});

test.each([
  ["v20.20.2", "2026-04-30T23:59Z", /^$/],
  ["v20.20.2", "2026-05-01T00:00Z", /Node.js v20.20.2, which reached its end of life on 2026-04-30/],
  ["v25.1.0", "2027-05-01T00:00Z", /end of life on 2026-06-01/],
  ["v24.16.0", "2027-05-01T00:00Z", /^$/],
  ["v18.20.0", "2027-05-01T00:00Z", /Node.js v18.20.0, which has reached its end of life/],
  ["v40.0.0", "2027-05-01T00:00Z", /Node.js v40.0.0, whose end of life is not known/],
])("packaging Node %s at %s gives the right warning", (node, time, warning) => {
  expect(endOfLifeWarning(node, new Date(time)) ?? "").toMatch(warning);
});

test("the commands without Linux networking need no native module", () => {
  const status = (...argv) => spawnSync(process.execPath, ["--no-addons", RIPTP, ...argv]).status;
  const offline = [
    ["check", "deploy/riptp.yaml"],
    ["audit", fileWith("vectors: {a: {b: 1}}")],
    ["decode", fileWith(capture([]))],
    ["sim", "detection", "--seconds", "1"],
    ["sim", "recovery", "--runs", "1"],
    ["sim", "forwarding", "--size", "3", "--rounds", "1"],
  ];
  expect(offline.map((argv) => status(...argv))).toEqual(offline.map(() => 0));
  expect(status("monitor", "no-such-link")).toBe(2);
});

test("a code cache that is damaged, truncated or made for another script is ignored", () => {
  const folder = scratch();
  cpSync("dist", `${folder}/dist`, { recursive: true });
  cpSync("package.json", `${folder}/package.json`);
  const [bundle, compiled] = ["", `.${process.version}-${process.arch}`].map(
    (end) => `${folder}/dist/cli/bundled.cjs${end}`,
  );
  const source = read(bundle);
  const code = readFileSync(compiled);
  const help = () => spawnSync(process.execPath, [`${folder}/dist/cli/bin.cjs`, "--help"], { encoding: "utf8" });
  for (const damaged of [Buffer.from(code).fill(0xa5, 200, code.length >> 1), code.subarray(0, 5000), ""]) {
    writeFileSync(compiled, damaged);
    expect(help()).toMatchObject({ status: 0, stdout: expect.stringContaining("run the router") });
  }
  writeFileSync(compiled, code);
  writeFileSync(bundle, source.replace("run the router", "RUN THE ROUTER"));
  expect(help().stdout).toContain("RUN THE ROUTER");
});

test("a native module that does not fit this Node is reported in one line, with the command that fixes it", () => {
  const folder = scratch();
  for (const path of ["dist", "package.json", "node_modules/raw-socket"])
    cpSync(path, `${folder}/${path}`, { recursive: true });
  symlinkSync(resolve("node_modules/koffi"), `${folder}/node_modules/koffi`);
  const module = `${folder}/node_modules/raw-socket/build/Release/raw.node`;
  const probe = () =>
    spawnSync(process.execPath, [`${folder}/dist/cli/bin.cjs`, "monitor", "no-such-link"], { encoding: "utf8" });
  const line = (fault) =>
    new RegExp(
      `^riptp: its native module ${fault} Node ${process.version}\\. Run \`npm rebuild raw-socket --prefix ${folder}\`.*\\n$`,
    );
  writeFileSync(module, "no library");
  expect(probe()).toMatchObject({ status: 2, stderr: expect.stringMatching(line("does not fit")) });
  rmSync(module);
  expect(probe()).toMatchObject({ status: 2, stderr: expect.stringMatching(line("was not built for")) });
});

test("promtool passes the alert rules and their tests", (context) => {
  need(context, "promtool");
  const promtool = (...argv) => spawnSync("promtool", argv, { cwd: "deploy/prometheus", encoding: "utf8" });
  expect(promtool("check", "rules", "riptp.rules.yaml")).toMatchObject({ status: 0 });
  expect(promtool("test", "rules", "riptp.rules.test.yaml")).toMatchObject({ status: 0 });
});

test("the library's Router runs on ports that the caller implements", () => {
  const clock = new VirtualClock();
  const sent = [];
  const ignore = () => {};
  const router = new Router(routerSettings({ interfaces: ["eth0"] }), {
    ...{ clock, random: () => 0.5, sequence: () => 0, sendProbe: ignore, log: { info: ignore, warn: ignore } },
    transport: { open: ignore, close: ignore, send: (_, payload) => sent.push(decodePacket(payload)) },
    forwarding: { install: ignore, remove: ignore },
  });
  const addresses = [{ local: parseAddress("10.0.0.1"), subnet: { address: parseAddress("10.0.0.0"), length: 24 } }];
  router.setInterfaces([{ index: 2, name: "eth0", up: true, loopback: false, addresses }]);
  clock.advance(10);
  expect([sent[0].command, [...routeViews(router)][0].prefix]).toEqual(["request", "10.0.0.0/24"]);
  expect(auditState({ weights: "unit", vectors: { a: { b: 2 } } }).consistent).toBe(false);
});
