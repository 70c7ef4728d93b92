import { test } from "vitest";
import { need } from "../support/kernel-world.js";
import { follow } from "../support/reader.js";

test.concurrent("the example in How RIP-TP works works as written", (context) =>
  follow(context, "docs/getting-started/how-rip-tp-works.md"));

test.concurrent("the page on capturing probes works as written, and its filter keeps every probe and answer", async (context) => {
  need(context, "tcpdump");
  const { expect } = context;
  const type = await follow(context, "docs/labs/capturing-probes.md");
  const decode = async (file, filter) => {
    const { said } = await type(`tcpdump -r ${file} -w - ${filter} 2>/dev/null | riptp decode --json - 2>/dev/null\n`);
    // Filtering renumbers the frames.
    return JSON.parse(said, (key, value) => (key === "frame" ? undefined : value));
  };
  for (const lab of ["liar", "liar6"]) {
    const all = await decode(`${lab}/alice_mallory.pcap`, "");
    const filtered = await decode(`${lab}/alice_mallory.pcap`, '"$PROBES"');
    expect(filtered.probes).toEqual(all.probes);
    expect(filtered.packets).toEqual([]);
    expect(all.probes.map(({ answer }) => answer?.kind)).toEqual(
      expect.arrayContaining(["time-exceeded", "port-unreachable", "echo-reply"]),
    );
  }
});
