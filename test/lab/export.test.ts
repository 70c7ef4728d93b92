import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { exportLab } from "../../src/lab/backends/export.js";
import { readLab } from "../../src/lab/file/plan.js";
import { scratch } from "../support/files.js";

test("the containerlab export has a node for each router, host and LAN, and uses each interface once", () => {
  const folder = scratch();
  const { topology } = parse(readFileSync(exportLab(readLab("lab/mixed.yaml"), "containerlab", folder), "utf8"));
  const ends = topology.links.flatMap((link) => link.endpoints);
  expect([Object.keys(topology.nodes).length, ends.length, new Set(ends).size]).toEqual([9, 18, 18]);
  expect(topology.links).toContainEqual({ endpoints: ["alice:eth2", "office:eth1"] });
  expect(readFileSync(join(folder, "alice/start.sh"), "utf8")).toContain("ip link set dev eth2 name office");
});
