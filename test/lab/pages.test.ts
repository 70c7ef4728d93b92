/** Checks the manual's pages about labs against the ready-made labs and the reader of lab files. */
import { expect, test } from "vitest";
import { shippedFile, shippedLabs } from "../../src/lab/backends/installation.js";
import { readLab } from "../../src/lab/file/plan.js";
import { labWarnings } from "../../src/lab/file/warnings.js";
import { fileWith, scratch } from "../support/files.js";
import { blocksOf, sectionOf, tableOf } from "../support/reader.js";

function needsOf(name) {
  const { topology, routers, steps } = readLab(shippedFile(name));
  const hasRouter = (wanted) => topology.routers().some(({ type }) => type === wanted);
  const needs = {
    BIRD: hasRouter("bird"),
    FRR: hasRouter("frr"),
    IPv6: topology.families.some((family) => family.name === "ipv6"),
    nftables:
      steps.some(({ kind }) => kind === "loss" || kind === "tamper") ||
      [...routers.values()].some(({ firewall }) => firewall.length > 0),
  };
  return Object.keys(needs).filter((need) => needs[need]);
}

test("the page of ready-made labs has a section for each lab, and a row that says what it needs", () => {
  const page = sectionOf("docs/labs/ready-made-labs.md");
  const labs = shippedLabs().toSorted();
  expect(page.match(/(?<=^### ).*/gm).sort()).toEqual(labs);
  expect(Object.fromEntries(tableOf(page).map(([link, , needs]) => [link, needs]))).toEqual(
    Object.fromEntries(labs.map((name) => [`[\`${name}\`](#${name})`, needsOf(name).join(", ")])),
  );
});

test.each(["lab-files", "topologies"])("every example in %s.md is a valid lab that causes no warning", (name) => {
  const page = sectionOf(`docs/labs/${name}.md`);
  const folder = scratch();
  for (const map of blocksOf(page, "csv")) fileWith(map, "sites.csv", folder);
  const examples = blocksOf(page, "yaml");
  expect(examples.flatMap((text) => labWarnings(readLab(fileWith(text, "example.yaml", folder))))).toEqual([]);
  expect(examples).not.toEqual([]);
});
