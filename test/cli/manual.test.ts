/** Checks the manual's tables of keys against the schemas, and checks its examples of settings and its links. */
import { chmodSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { generateKey } from "../../src/daemon/keygen.js";
import { labSchema } from "../../src/lab/file/schema.js";
import { settingsSchema } from "../../src/settings/schema.js";
import { readSettings } from "../../src/settings/settings.js";
import { fileWith, scratch } from "../support/files.js";

const read = (file) => readFileSync(file, "utf8");
const PAGES = [
  "README.md",
  ...readdirSync("docs", { recursive: true }).flatMap((file) => (file.endsWith(".md") ? `docs/${file}` : [])),
];

const SCHEMAS = { settings: settingsSchema, lab: labSchema };
const RULES = ["policy: Filtering and changing routes: condition", "policy: Filtering and changing routes: effect"];
const EXPECTATIONS = ["lab-files: Expectations: key"];
/** The tables that document the keys under each path. Each is written as "page: heading: start of the first cell". */
const TABLES = {
  settings: {
    "": [
      "settings: Interfaces: top-level key",
      "settings: Timers: key",
      "settings: Multipath and route limits: key",
      "settings: Kernel routes: key",
      "settings: Logging, metrics and files: key",
      "settings: Policy and optional features: key",
    ],
    interfaces: ["settings: Interfaces: key"],
    "interfaces.auth": ["authentication: Settings: key under"],
    "interfaces.auth.keys": ["authentication: Settings: field"],
    "interfaces.bfd": ["bfd: Settings: key under"],
    import: RULES,
    export: RULES,
    redistribute: ["policy: Redistributing routes: source"],
    "redistribute.static": ["policy: Redistributing routes: option"],
    originate: ["policy: Advertising a prefix without a route: key"],
    "originate-default": ["policy: Advertising a default route: key under"],
    summaries: ["policy: Summaries: key"],
    validation: ["settings: Validation: key", "settings: The parameters of the RIP-TP paper: key"],
    audit: ["audit: Settings: key under"],
    peers: ["peers: Settings: key under"],
    recovery: ["recovery: Settings: key under"],
    watch: ["forwarding-watch: Settings: key under"],
    misbehave: ["settings: Misbehavior: key under"],
  },
  lab: {
    "": ["lab-files: The network: key"],
    routers: ["lab-files: Routers: key"],
    timeline: ["lab-files: The timeline: step"],
    "timeline.expect": EXPECTATIONS,
    expectations: EXPECTATIONS,
  },
};
/** These keys are in the table that `import` shares with `export`, but only `export` has them. */
const EXPORT_ONLY = ["import.to", "import.origins"];
/** A lab file holds a router's settings under these paths, and the tables of settings document those. */
const EMBEDDED_SETTINGS = /(^|\.)settings\.|^timeline\.misbehave\./;
/** Every source of redistributed routes has these options, so one table documents them, and is checked as `static`'s. */
const SHARED_OPTIONS = /^redistribute\.(?!static\.).+\.(metric|tag|families)$/;

/** Returns each key's path with its default. Lists, and the names of routers and LANs, add nothing to a path. */
function keysOf(schema, path = "", keys = new Map()) {
  for (const inner of [...(schema.anyOf ?? []), schema.items, schema.additionalProperties])
    if (inner) keysOf(inner, path, keys);
  for (const [key, inner] of Object.entries(schema.properties ?? {})) {
    keys.set(path + key, inner.default ?? inner.anyOf?.[0].default);
    keysOf(inner, `${path}${key}.`, keys);
  }
  return keys;
}

const codeIn = (text) => [...text.matchAll(/`([^`]+)`/g)].map(([, code]) => code);

function rowsOf(name) {
  const [page, heading, first] = name.split(": ");
  const section = read(PAGES.find((file) => file.endsWith(`/${page}.md`)))
    .split(/^#+ /m)
    .find((text) => text.startsWith(`${heading}\n`));
  return section
    .match(/(^\|.*\n)+/gm)
    .filter((table) => table.startsWith(`| ${first}`))
    .flatMap((table) => {
      const [header, , ...rows] = table
        .trim()
        .split("\n")
        .map((row) => row.split("|").map((cell) => cell.trim()));
      return rows.map((cells) => ({
        // `a.b`, `.c` is short for a.b and a.c.
        keys: codeIn(cells[1])
          .map((code, _, [head]) => (code.startsWith(".") ? head.split(".")[0] + code : code))
          .map((code) => code.split(":")[0]),
        defaults: codeIn(cells[header.indexOf("default")] ?? ""),
        words: codeIn(cells.join(" ")).flatMap((code) => code.split(/[^\w-]+/)),
      }));
    });
}

describe.each(Object.entries(TABLES))("the tables of %s", (name, tables) => {
  const keys = keysOf(z.toJSONSchema(SCHEMAS[name], { io: "output", unrepresentable: "any" }));
  const sections = Object.entries(tables).map(([path, names]) => ({
    prefix: path && `${path}.`,
    rows: names.flatMap(rowsOf),
  }));

  test("name every key of the schema", () => {
    const missing = [...keys.keys()].filter((key) => {
      const { prefix, rows } = sections.findLast((section) => key.startsWith(section.prefix));
      const [first, ...inner] = key.slice(prefix.length).split(".");
      const words = rows.flatMap((row) => (row.keys.some((listed) => listed.split(".")[0] === first) ? row.words : []));
      const isDocumentedElsewhere = EMBEDDED_SETTINGS.test(key) || SHARED_OPTIONS.test(key);
      return !isDocumentedElsewhere && ![first, ...inner].every((word) => words.includes(word));
    });
    expect(missing).toEqual([]);
    expect(keys.size).toBeGreaterThan(100);
  });

  test("name no other key, and give the true defaults", () => {
    const listed = sections.flatMap(({ prefix, rows }) =>
      rows.flatMap((row) => row.keys.map((key, at) => ({ key: prefix + key, shown: row.defaults[at] }))),
    );
    expect(listed.filter(({ key }) => !keys.has(key) && !EXPORT_ONLY.includes(key))).toEqual([]);
    expect(listed.filter(({ key, shown }) => shown && shown !== String(keys.get(key)))).toEqual([]);
  });
});

describe("the complete examples of settings", () => {
  // A block of YAML is a complete settings file if it has the one required key at its top level. Lab files may have
  // that key too, but they also have routers or a topology.
  const examples = PAGES.flatMap((page) =>
    [...read(page).matchAll(/^( *)```yaml\n(.*?)^\1```/gms)]
      .map(([, indent, block]) => block.replace(new RegExp(`^${indent}`, "gm"), ""))
      .filter((block) => /^interfaces:/m.test(block) && !/^(routers|topology|links):/m.test(block))
      .map((block, index) => [`${index + 1} of ${page}`, block]),
  );

  test("are found", () => expect(examples.length).toBeGreaterThan(20));

  test.each(examples)("pass `riptp check` without a warning: example %s", (_, example) => {
    const folder = scratch();
    generateKey("router", { out: join(folder, "key-file"), keyring: join(folder, "keyring"), operator: false });
    chmodSync(fileWith("00ff7e", "secret-file", folder), 0o600);
    const withOurFiles = example.replace(/\b(secret-file|key-file|keyring): [^\s,}]+/g, "$1: $1");
    expect(readSettings(fileWith(withOurFiles, "riptp.yaml", folder)).warnings()).toEqual([]);
  });
});

test.each([...PAGES, "CONTRIBUTING.md", "SECURITY.md"])("the links of %s lead somewhere", (page) => {
  const anchorsOf = (file) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = [...read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
    const file = path ? join(dirname(page), path) : page;
    return !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("the README names every page", () => {
  expect(PAGES.slice(1).filter((page) => !read("README.md").includes(`(${page}`))).toEqual([]);
});

test("the reasons that the troubleshooting page quotes are the router's own", () => {
  const reasons = ["No neighbor", "Authentication fails"].flatMap((heading) =>
    rowsOf(`troubleshooting: ${heading}: \`reason\``).flatMap((row) => row.keys),
  );
  const source = ["input", "authentication", "ripv2", "ripng"].map((name) => read(`src/rip/${name}.ts`)).join();
  expect(reasons.filter((reason) => !source.includes(`"${reason}`))).toEqual([]);
  expect(reasons.length).toBeGreaterThan(5);
});
