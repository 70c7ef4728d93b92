/** The audit of a capture compares the senders of different links only if those links meet at one router. */
import { expect, test } from "vitest";
import { auditInput } from "../../src/capture/audit-input.js";
import { capture, udp } from "../support/captures.js";
import { fileWith, riptp } from "../support/files.js";
import { packets } from "../support/packets.js";

const range = (first, last) => Array.from({ length: last - first + 1 }, (_, n) => first + n);

/** Each update is [link, host number of its sender, metrics]. Without tags, all links share one wire. */
function trunk(updates, isTagged = true) {
  const frames = updates.map(([link, host, metrics]) => {
    const tag = isTagged ? `8100${(10 + link).toString(16).padStart(4, "0")}` : "";
    const header = Buffer.from(`${"00".repeat(12)}${tag}0800`, "hex");
    return Buffer.concat([header, udp(`10.0.${link}.${host}`, packets(metrics)[0])]);
  });
  return fileWith(capture(frames, { link: [1, ""] }));
}

/** Both ends of each link of an honest line of routers, with split horizon. Link N joins routers N and N + 1. */
function line(routers, announced) {
  const loopbacks = (sender, behind) => behind.map((n) => [`10.255.0.${n + 1}/32`, Math.abs(n - sender) + 1]);
  const links = (sender, behind, on) =>
    range(0, routers - 2)
      .filter((link) => link !== on && behind.includes(link))
      .map((link) => [`10.0.${link}.0/24`, link < sender ? sender - link : link - sender + 1]);
  return range(0, routers - 2).flatMap((link) =>
    [range(0, link), range(link + 1, routers - 1)].map((behind, end) => {
      const routes = announced === "loopbacks" ? loopbacks(link + end, behind) : links(link + end, behind, link);
      return [link, end + 1, Object.fromEntries([[`172.20.${link + end}.0/24`, 1], ...routes])];
    }),
  );
}

async function audit(file, links = undefined) {
  const { inconsistencies, assumptions } = await auditInput(file, { routers: undefined, cost: 1, links });
  return [inconsistencies.length > 0, assumptions.at(-1)];
}

test.each([
  ["loopbacks", true],
  ["links", true],
  ["links", false],
])("an honest line that announces its %s is consistent, link by link (VLAN tags: %s)", async (announced, isTagged) => {
  const file = trunk(line(7, announced), isTagged);
  expect(await audit(file)).toEqual([false, expect.stringMatching(/^The 6 links .* each is audited by itself/)]);
  expect(await audit(file, "joined")).toEqual([true, expect.stringContaining("meet at one router")]);
});

test("an impossible pair of metrics on one link of a trunk is still found", async () => {
  const updates = [...line(7, "loopbacks"), [2, 1, { "172.30.0.0/24": 1 }], [2, 2, { "172.30.0.0/24": 9 }]];
  expect((await audit(trunk(updates)))[0]).toBe(true);
});

test.each(["loopbacks", "links"])("two links are compared if the %s show a router on both", async (announced) => {
  const updates = [...line(3, announced), [0, 1, { "172.30.0.0/24": 1 }], [1, 2, { "172.30.0.0/24": 9 }]];
  expect(await audit(trunk(updates))).toEqual([true, expect.stringContaining("meet at the router 10.0.0.2")]);
  expect((await audit(trunk(updates), "separate"))[0]).toBe(false);
});

test("the updates that one router receives on two links are compared", async () => {
  const file = trunk([
    [0, 2, { "172.30.0.0/24": 1 }],
    [1, 2, { "172.30.0.0/24": 9 }],
  ]);
  expect(await audit(file)).toEqual([true, expect.stringContaining("the router that made the capture")]);
});

test("the command prints its assumptions for a capture and for a state file", () => {
  const state = fileWith(JSON.stringify({ weights: "unit", vectors: { a: { b: 1 } } }));
  expect(riptp("audit", state).stdout).toMatch(/^Consistent.*\n\nThe audit assumed:\n- A link costs 1,/);
  expect(JSON.parse(riptp("audit", trunk(line(3, "links")), "--json").stdout).assumptions).toHaveLength(3);
});
