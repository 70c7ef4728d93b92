import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { expect, test } from "vitest";
import { locate, run } from "../../src/lab/backends/commands.js";
import { fileWith, scratch } from "../support/files.js";
import { need } from "../support/kernel-world.js";
import { failuresOf, labCommand } from "../support/labs.js";

const HOSTILE = "</script><img src=x onerror=alert(1)> $& <!--";

test("the report shows the lie, follows the slider, and names the right frames", async (context) => {
  need(context, "chromium", "tcpdump");
  const out = scratch(context);
  const text = readFileSync("lab/liar.yaml", "utf8").replace(/(title|say): .*/g, (_, key) => `${key}: "${HOSTILE}"`);
  expect(failuresOf(await labCommand(context)("run", fileWith(text), "--out", out, "--json"))).toEqual([]);

  const browser = await chromium.launch({ executablePath: locate("chromium") });
  context.onTestFinished(() => browser.close());
  const page = await browser.newPage({ offline: true });
  const surprises = [];
  page.on("pageerror", (error) => surprises.push(error.message));
  page.on("request", (request) => request.url().endsWith("report.html") || surprises.push(request.url()));
  await page.goto(pathToFileURL(join(out, "report.html")).href);
  const ways = () => page.locator("[data-way]").evaluateAll((all) => all.map((each) => each.dataset.way));

  expect(await page.textContent("h1")).toBe(HOSTILE);
  expect(await page.textContent("#events .say span")).toBe(HOSTILE);
  expect(await page.getAttribute(".misbehaves", "data-name")).toBe("mallory");
  expect(await ways()).toEqual(expect.arrayContaining(["alice h1", "bob mallory"]));

  const story = page.locator("details", { hasText: "alice doubts mallory: 172.20.0.0/24" });
  const frameOf = async (kind) => {
    const [file, number] = (await story.locator(`.${kind} code`).first().textContent()).split(", frame ");
    return (await run(["tcpdump", "-nr", join(out, file)])).split("\n")[number - 1];
  };
  expect(await frameOf("claim")).toContain("10.0.5.2.520 > 224.0.0.9.520: RIPv2, Response");
  // Which kind goes first depends on what is left of the budget for UDP.
  const isEcho = (await story.locator(".probe").first().textContent()).includes("with an echo");
  expect(await frameOf("probe")).toMatch(
    isEcho ? /10.0.5.1 > 172.20.0.\d+: ICMP echo request/ : /10.0.5.1.\d+ > 172.20.0.\d+.33\d+: UDP/,
  );
  expect(await frameOf("answer")).toContain("ICMP time exceeded");

  await page.locator("#time").press("End");
  expect(await ways()).toContain("bob h1");
  expect(await page.locator(".misbehaves").count()).toBe(0);
  await page.selectOption("#prefix", "10.255.0.1/32");
  expect(await ways()).toContain("mallory alice");
  await page.locator("#time").press("Home");
  expect([await ways(), surprises]).toEqual([[], []]);
});
