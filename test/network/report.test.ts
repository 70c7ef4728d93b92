import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { test } from "vitest";
import { locate, run } from "../../src/lab/backends/commands.js";
import { fileWith, riptp, scratch } from "../support/files.js";
import { need } from "../support/kernel-world.js";
import { failuresOf, labCommand } from "../support/labs.js";

const HOSTILE = "</script><img src=x onerror=alert(1)> $& <!--";

/** Runs the lab, and opens its report at a laptop's size. */
async function reportOf(context, file) {
  need(context, "chromium", "tcpdump", "nft");
  const out = scratch(context);
  const played = await labCommand(context)("run", file, "--out", out, "--json");
  context.expect(failuresOf(played)).toEqual([]);
  const browser = await chromium.launch({ executablePath: locate("chromium") });
  context.onTestFinished(() => browser.close());
  const page = await browser.newPage({ offline: true, viewport: { width: 1366, height: 768 } });
  const surprises = [];
  page.on("pageerror", (error) => surprises.push(error.message));
  page.on("request", (request) => request.url().endsWith("report.html") || surprises.push(request.url()));
  await page.goto(pathToFileURL(join(out, "report.html")).href);
  const times = [...played.stderr.matchAll(/^ *([\d.]+ s) /gm)].map(([, time]) => time);
  context.expect(await page.locator("#events li:not(.say) time").allTextContents()).toEqual(times);
  const ways = (which = "") =>
    page.locator(`[data-way]${which}`).evaluateAll((all) => all.map((each) => each.dataset.way));
  const { y, height } = await page.locator("#stage").boundingBox();
  context.expect(y + height).toBeLessThan(768);
  return { page, out, ways, surprises };
}

test.concurrent("the report shows the lie, follows the slider, and names the right frames", async (context) => {
  const { expect } = context;
  const text = readFileSync("lab/liar.yaml", "utf8")
    .replace(/(title|say): .*/g, (_, key) => `${key}: "${HOSTILE}"`)
    .replace("  m1:", () => `  m1: {label: "${HOSTILE}"}`);
  const { page, out, ways, surprises } = await reportOf(context, fileWith(text, "liar.yaml", scratch(context)));

  expect(await page.textContent('[data-name="m1"]')).toContain(HOSTILE);
  // Honest claims that were held or doubted while the network settled are no part of the story.
  for (const title of await page.locator("summary").allTextContents())
    expect(title).toContain("172.20.0.0/24 at metric");
  expect(await page.textContent("h1")).toBe(HOSTILE);
  expect(await page.textContent("#events .say span")).toBe(HOSTILE);
  expect(await page.getAttribute(".misbehaves", "data-name")).toBe("mallory");
  expect(await ways()).toEqual(expect.arrayContaining(["alice h1", "bob mallory"]));

  expect(await page.locator('[data-name="mallory"] :is(.value, .lie)').allTextContents()).toEqual(["4", "announces 1"]);
  expect(await page.textContent('[data-wire="alice mallory"]')).toBe(
    "alice 10.0.5.1\nmallory 10.0.5.2\nalice_mallory.pcap10.0.5.0/24",
  );
  await page.click('[data-name="bob"] .value');
  const rowOf = (table) => table.locator("tr", { hasText: "172.20.0.0/24" }).locator("td").allTextContents();
  expect(await rowOf(page.locator(".routes"))).toEqual(["172.20.0.0/24", "2", "mallory"]);
  const heard = page.locator(".heard", { hasText: "From mallory, 10.0.6.2" });
  const [file, number] = (await heard.locator("code").textContent()).split(", frame ");
  const { packets } = JSON.parse(riptp("decode", join(out, file), "--json").stdout);
  const { source, entries } = packets.find(({ frame }) => frame === Number(number));
  expect([source, await heard.locator("td").allTextContents()]).toEqual([
    "10.0.6.2",
    entries.flatMap(({ prefix, metric }) => [prefix, String(metric)]),
  ]);

  const story = page.locator("details", { hasText: "alice doubts mallory: 172.20.0.0/24" });
  const frameOf = async (kind) => {
    const [file, number] = (await story.locator(`.${kind} code`).first().textContent()).split(", frame ");
    return (await run(["tcpdump", "-nr", join(out, file)])).split("\n")[number - 1];
  };
  expect(await frameOf("claim")).toContain("10.0.5.2.520 > 224.0.0.9.520: RIPv2, Response");
  // It leaves from whichever of alice's addresses has last had an answer.
  expect(await frameOf("probe")).toMatch(/ 10\.(0\.[15]|255\.0)\.1\.\d+ > 172\.20\.0\.\d+\.33\d+: UDP/);
  expect(await frameOf("answer")).toContain("ICMP time exceeded");

  await page.locator("#time").press("End");
  expect(await ways()).toContain("bob h1");
  expect([await page.locator(".misbehaves, .lie").count(), (await rowOf(page.locator(".routes")))[2]]).toEqual([
    0,
    "h1",
  ]);
  await page.selectOption("#prefix", "10.255.0.1/32");
  expect(await ways()).toContain("mallory alice");
  await page.locator("#time").press("Home");
  expect([await ways(), surprises]).toEqual([[], []]);
});

test.concurrent("the report of count-to-infinity shows the metrics climb, and the loop", async (context) => {
  const { expect } = context;
  const { page, ways, surprises } = await reportOf(context, "count-to-infinity");
  expect(await ways()).not.toEqual([]);
  expect(await page.textContent("#events")).toContain(
    "b takes up new settings: split-horizon: simple on every interface",
  );
  const metrics = (await page.getAttribute('#chart [data-router="b"]', "data-metrics")).split(" ").map(Number);
  // From each loss of the network until 16: without split horizon, with it, and in the triangle.
  const climbs = metrics
    .join(" ")
    .split("16")
    .slice(0, -1)
    .map((part) =>
      part
        .trim()
        .split(" ")
        .map(Number)
        .filter((metric) => metric > 2),
    );
  expect(climbs.map((climb) => climb.length >= 3)).toEqual([true, false, true]);
  for (const climb of climbs) expect(climb).toEqual(climb.toSorted((a, b) => a - b));

  await page.getByText("the metrics climb", { exact: true }).click();
  expect(await ways()).toContain("c b");
  expect((await ways()).filter((way) => way.startsWith("b "))).not.toEqual([]);
  expect(Number(await page.textContent('[data-name="c"] .value'))).toBeGreaterThan(6);
  expect([await page.locator(".owner").count(), surprises]).toEqual([0, []]);
});

test.concurrent("the report of honest shows two notices, and the traffic that a summary carries", async (context) => {
  const { expect } = context;
  const { page, ways, surprises } = await reportOf(context, "honest");
  expect((await page.locator("summary").allTextContents()).sort()).toEqual([
    "alice has a notice about campus: 172.20.0.0/16 at metric 1",
    "alice has a notice about wall: 172.21.0.0/24 at metric 2",
  ]);
  await page.selectOption("#prefix", "172.20.0.0/24");
  expect([await ways(":not(.other)"), await ways(".other")]).toEqual([
    ["campus core", "core lab"],
    expect.arrayContaining(["alice campus"]),
  ]);
  expect(await page.locator('[data-name="alice"] text').allTextContents()).toEqual([
    "2",
    "alice",
    "enforce",
    "by 172.20.0.0/16",
  ]);
  expect([await page.locator(".reported").count(), surprises]).toEqual([0, []]);
});
