import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { readSettings } from "../../src/settings/settings.js";
import { fileWith } from "../support/files.js";

const CLEAN = `# Zürich
interfaces:
  - name: eth*
    auth: {type: md5, keys: [{id: 1, secret: 0123}]}
  - name: lan0
    passive: true
timers: {update: 10}
validation:
  mode: off
control-socket: /run/a.sock
`;
const read = (contents) => readSettings(fileWith(contents)).router;
const utf16 = (text) => Buffer.from(text, "utf16le");

test("defaults are filled in, and a secret that looks like a number stays as written", () => {
  expect(read(CLEAN)).toMatchObject({
    interfaces: [
      { name: "eth*", cost: 1, splitHorizon: "poison", keys: [{ secret: Buffer.from("0123") }] },
      { passive: true },
    ],
    timers: { update: 10_000, timeout: 180_000, garbage: 120_000 },
    validation: { mode: "off", minProbes: 2, maxProbes: 5 },
  });
});

test.each([
  ["a byte-order mark", `\ufeff${CLEAN}`],
  ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["CR", CLEAN.replaceAll("\n", "\r")],
  ["UTF-16", utf16(`\ufeff${CLEAN}`)],
  ["UTF-16, big-endian and unmarked", utf16(CLEAN).swap16()],
  ["Latin-1 in a comment", Buffer.from(CLEAN, "latin1")],
  ["no-break spaces as indentation", CLEAN.replace(/^ +/gm, (spaces) => "\u00a0".repeat(spaces.length))],
  ["other letter case", CLEAN.replace("md5", "MD5").replace("off", "Off").replace("true", "YES")],
])("a file with %s gives the same settings as plain UTF-8", (_, contents) => {
  expect(read(contents)).toEqual(read(CLEAN));
});

test("a secret can come from a file beside the settings", () => {
  const folder = dirname(fileWith("\ufeffsesame\r\n", "key"));
  const file = fileWith(CLEAN.replace("secret: 0123", "secret-file: key"), "riptp.yaml", folder);
  expect(String(readSettings(file).router.interfaces[0].keys[0].secret)).toBe("sesame");
});

test.each(["00ff7e", "0x00FF7E", "00:ff:7e", "00 ff 7e"])("a secret can be written in hexadecimal, as %s", (secret) => {
  const [key] = read(CLEAN.replace("0123", `"${secret}", encoding: hex`)).interfaces[0].keys;
  expect([...key.secret]).toEqual([0, 255, 126]);
});

describe("an error is reported with its line, its key and the likely fix", () => {
  test.each([
    ["passive: true", "pasive: true", ':6: interfaces[1].pasive: unknown key; did you mean "passive"?'],
    ["mode: off", "mode: enforse", ':9: validation.mode: "enforse" is not allowed; did you mean "enforce"?'],
    ["update: 10", "update: 10s", ':7: timers.update: must be a number, not "10s"'],
    ["update: 10", "update: 200", ":7: timers.timeout: must be longer than update"],
    ["passive: true", "cost: 16", ":6: interfaces[1].cost: must be at most 15"],
    ["passive: true", "mode: unicast", ":6: interfaces[1].mode: unicast needs neighbors"],
    ["    passive", "\tpassive", ":6: a tab is used to indent"],
    [
      "timers: {update: 10}",
      "summaries: [10.1.2.3/8]",
      'summaries[0].prefix: "10.1.2.3/8" has host bits set; did you mean 10.0.0.0/8?',
    ],
    [
      "timers: {update: 10}",
      "import: [{prefix-list: mine}]",
      ":7: import[0].prefix-list: is not defined under prefix-lists",
    ],
    ["timers: {update: 10}", "import: [{prefixes: [10.0.0.0/8 le 4]}]", "matches nothing"],
    ["secret: 0123", "secret: a, send-from: 2027-02-30", ":4: interfaces[0].auth.keys[0].send-from: is not a time"],
    ["0123", "123, encoding: hex", ":4: interfaces[0].auth.keys[0].secret: with `encoding: hex` it must be pairs"],
    ["0123", `${"ab".repeat(17)}, encoding: hex`, "md5 takes at most 16 bytes"],
    ["control-socket", "timers", ":10: this key is given twice"],
    [CLEAN, "", ":1: interfaces: is missing"],
    [CLEAN, `a: ${"[".repeat(5000)}`, ":1: nested more than 32 levels deep"],
    [CLEAN, "#".repeat(2 ** 20 + 1), "larger than"],
  ])("case %#", (before, after, message) => {
    expect(() => read(CLEAN.replace(before, after))).toThrow(message);
  });
});

test.each([
  "hunter2hunter2hunter2",
  "hunter2, encoding: hex",
  "a,hunter2",
  "*hunter2",
  "!hunter2",
  '"hunter2\\q"',
  "[hunter2]",
  "hunter2: x: y",
])("no message repeats a secret written as %s", (secret) => {
  expect(() => read(CLEAN.replace("0123", secret))).toThrow(/^(?!.*hunter2).*:4: /s);
});

test("learn-addresses is true by default, and can be false or everywhere", () => {
  const learns = (value) => read(CLEAN.replace("mode: off", `learn-addresses: ${value}`)).validation.learnAddresses;
  expect(read(CLEAN).validation.learnAddresses).toBe(true);
  expect(["Yes", "off", "false", "Everywhere"].map(learns)).toEqual([true, false, false, "everywhere"]);
  expect(() => learns("all")).toThrow("validation.learn-addresses: must be true, false or everywhere");
});
