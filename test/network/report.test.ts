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

/** Runs the lab, and opens its report in a laptop-sized window. */
async function reportOf(context, file) {
  need(context, "chromium", "tcpdump", "nft");
  const out = scratch(context);
  const played = await labCommand(context)("run", file, "--out", out, "--json");
  context.expect(failuresOf(played)).toEqual([]);
  const browser = await chromium.launch({ executablePath: locate("chromium") });
  context.onTestFinished(() => browser.close());
  const page = await browser.newPage({ offline: true, viewport: { width: 1366, height: 768 } });
  const errorsAndRequests = [];
  page.on("pageerror", (error) => errorsAndRequests.push(error.message));
  page.on("request", (request) => request.url().endsWith("report.html") || errorsAndRequests.push(request.url()));
  await page.goto(pathToFileURL(join(out, "report.html")).href);
  const times = [...played.stderr.matchAll(/^ *([\d.]+ s) /gm)].map(([, time]) => time);
  context.expect(await page.locator("#events li:not(.say) time").allTextContents()).toEqual(times);
  const drawnNextHops = (which = "") =>
    page.locator(`[data-path]${which}`).evaluateAll((all) => all.map((element) => element.dataset.path));
  const { y, height } = await page.locator("#stage").boundingBox();
  context.expect(y + height).toBeLessThan(768);
  return { page, out, drawnNextHops, errorsAndRequests, terminal: played.stderr };
}

/** Returns the nodes along the arrows that the map draws for the selected probe or its answer. */
async function drawnRoute(page, kind) {
  const legs = await page
    .locator(`[data-${kind}]`)
    .evaluateAll((all, key) => all.map((element) => element.dataset[key].split(" ")), kind);
  return legs.length === 0 ? [] : [legs[0][0], ...legs.map(([, to]) => to)];
}

/**
 * Checks that at a phone's width every label is at least 11 px high, and that neither the map nor the page is cut off.
 */
async function expectLegibleOnPhone({ expect }, page) {
  await page.setViewportSize({ width: 390, height: 844 });
  await expect.poll(async () => (await page.locator("#map").boundingBox()).width).toBeLessThan(390);
  const labels = await page.locator("svg text:visible").evaluateAll((all) =>
    all.map((element) => {
      const { a, b } = element.getScreenCTM();
      const [box, frame] = [element, element.ownerSVGElement].map((shape) => shape.getBoundingClientRect());
      const size = Math.round(Number.parseFloat(getComputedStyle(element).fontSize) * Math.hypot(a, b));
      return { text: element.textContent, size, isInside: box.left >= frame.left && box.right <= frame.right };
    }),
  );
  expect(labels.length).toBeGreaterThan(20);
  expect(labels.filter(({ size, isInside }) => size < 11 || !isInside)).toEqual([]);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(390);
}

test.concurrent("the report shows the lie, follows the slider, and names the right frames", async (context) => {
  const { expect } = context;
  const text = readFileSync("lab/liar.yaml", "utf8")
    .replace(/(title|say): .*/g, (_, key) => `${key}: "${HOSTILE}"`)
    .replace("  m1:", () => `  m1: {label: "${HOSTILE}"}`);
  const { page, out, drawnNextHops, errorsAndRequests } = await reportOf(
    context,
    fileWith(text, "liar.yaml", scratch(context)),
  );

  expect(await page.textContent('[data-name="m1"]')).toContain(HOSTILE);
  // The report omits honest claims that were held or doubted while the network converged.
  for (const title of await page.locator("summary").allTextContents())
    expect(title).toContain("172.20.0.0/24 at metric");
  expect(await page.textContent("h1")).toBe(HOSTILE);
  expect(await page.textContent("#events .say span")).toBe(HOSTILE);
  expect(await page.getAttribute(".misbehaves", "data-name")).toBe("mallory");
  expect(await drawnNextHops()).toEqual(expect.arrayContaining(["alice h1", "bob mallory"]));

  expect(await page.locator('[data-name="mallory"] :is(.value, .lie)').allTextContents()).toEqual(["4", "announces 1"]);
  expect(await page.textContent('[data-wire="alice mallory"]')).toBe(
    "alice 10.0.5.1\nmallory 10.0.5.2\nalice_mallory.pcap10.0.5.0/24",
  );
  await page.click('[data-name="bob"] .value');
  const rowOf = (table) => table.locator("tr", { hasText: "172.20.0.0/24" }).locator("td").allTextContents();
  expect(await rowOf(page.locator(".routes"))).toEqual(["172.20.0.0/24", "2", "mallory"]);
  const receivedUpdate = page.locator(".heard", { hasText: "From mallory, 10.0.6.2" });
  const [file, number] = (await receivedUpdate.locator("code").textContent()).split(", frame ");
  const { packets } = JSON.parse(riptp("decode", join(out, file), "--json").stdout);
  const { source, entries } = packets.find(({ frame }) => frame === Number(number));
  expect([source, await receivedUpdate.locator("td").allTextContents()]).toEqual([
    "10.0.6.2",
    entries.flatMap(({ prefix, metric }) => [prefix, String(metric)]),
  ]);

  const story = page.locator("details", { hasText: "alice doubts mallory: 172.20.0.0/24" });
  const frameOf = async (step) => {
    const [file, number] = (await story.locator(`${step} code`).last().textContent()).split(", frame ");
    return (await run(["tcpdump", "-nr", join(out, file)])).split("\n")[number - 1];
  };
  expect(await frameOf(".claim")).toContain("10.0.5.2.520 > 224.0.0.9.520: RIPv2, Response");
  // The probe is sent from whichever of alice's addresses most recently got an answer.
  expect(await frameOf(".leg.probe")).toMatch(
    / 10\.(0\.[15]|255\.0)\.1[.\d]* > 172\.20\.0\.1(\.33\d+: UDP|: ICMP echo request)/,
  );
  expect(await frameOf(".leg.answer")).toMatch(/ 172\.20\.0\.1 > .*: ICMP (.* udp port \d+ unreachable|echo reply)/);

  await page.locator("#time").press("End");
  expect(await drawnNextHops()).toContain("bob h1");
  expect([await page.locator(".misbehaves, .lie").count(), (await rowOf(page.locator(".routes")))[2]]).toEqual([
    0,
    "h1",
  ]);
  await page.selectOption("#prefix", "10.255.0.1/32");
  expect(await drawnNextHops()).toContain("mallory alice");
  await page.locator("#time").press("Home");
  expect([await drawnNextHops(), errorsAndRequests]).toEqual([[], []]);
});

test.concurrent.for([
  ["liar", "172.20.0.0/24"],
  ["liar6", "2001:db8:a::/64"],
])(
  "the terminal and the report of %s describe the same steps, and the map draws the probes",
  async ([name, prefix], context) => {
    const { expect } = context;
    const { page, errorsAndRequests, terminal } = await reportOf(context, name);
    const headline = `alice has tested mallory's claim of ${prefix} at metric 1\n`;
    expect(terminal).toContain(headline);
    expect(terminal.indexOf(headline)).toBeLessThan(terminal.indexOf("and reports her"));
    const lines = /^( {16}.*\n)+/.exec(terminal.split(headline)[1])[0].trim().split(/\n +/);
    expect(lines.slice(0, 3)).toEqual([
      "Check 1 fails: our metric 4 > 1 + 1.",
      "Check 2 passes: h1's metric 3 ≤ 2 + 1.",
      "The claim is potentially invalid.",
    ]);
    expect(lines[3]).toMatch(/^Probe through mallory, UDP to \S+ TTL 2: time exceeded from m1 at hop 2/);
    expect(lines.slice(-3)).toEqual([
      expect.stringMatching(
        /^Probe through mallory, .*TTL \d+: (port unreachable from server at hop 4|echo reply from server within 4 hops)/,
      ),
      expect.stringContaining("that gives a measured metric of 4."),
      "alice raises an alert: claimed 1, measured 4.",
    ]);
    const story = page.locator("details", { hasText: "alice doubts mallory" });
    const texts = await story
      .locator("li:not(.claim) button > span")
      .evaluateAll((all) => all.map((element) => element.firstChild.data));
    expect(texts.join("\n").split("\n").slice(0, lines.length)).toEqual(lines);

    const probe = story.locator("li.probe button").last();
    await probe.press("Enter");
    expect(await probe.getAttribute("aria-pressed")).toBe("true");
    expect(await drawnRoute(page, "probe")).toEqual(["alice", "mallory", "m1", "m2", "server"]);
    // The answer follows the server's route to the probe's source address, which is alice's on either side.
    const answer = await drawnRoute(page, "answer");
    expect(["server h2 h1 alice", "server m2 m1 mallory alice"]).toContain(answer.join(" "));
    expect(await probe.locator(".leg.answer").textContent()).toContain(
      `${answer.join(" → ")}alice_${answer.at(-2)}.pcap`,
    );
    await probe.press("Space");
    expect(await page.locator(".packet").count()).toBe(0);

    await page.locator('[data-name="bob"]').press("Enter");
    expect(await page.textContent("#router h2")).toContain("bob at");
    await page.keyboard.press("Space");
    expect(await page.isHidden("#router")).toBe(true);

    await expectLegibleOnPhone(context, page);
    await probe.press("Enter");
    expect((await page.locator("#map").boundingBox()).y).toBeGreaterThan(-1);
    expect(errorsAndRequests).toEqual([]);
  },
);

test.concurrent("the report of hijack gives the checks and the loop of a claim that has no finding", async (context) => {
  const { expect } = context;
  const { page, errorsAndRequests } = await reportOf(context, "hijack");
  const story = page.locator("details", { hasText: /alice \w+ mallory: 172\.20\.0\.0\/25/ });
  expect(await story.textContent()).toMatch(/Check 1 fails: our metric 16 > 1 \+ 1.*loop/s);
  await story.evaluate((details) => details.setAttribute("open", ""));
  await story.locator("li.probe button").first().click();
  expect((await drawnRoute(page, "probe")).slice(0, 2)).toEqual(["alice", "mallory"]);
  await expectLegibleOnPhone(context, page);
  expect(errorsAndRequests).toEqual([]);
});

test.concurrent("the report of count-to-infinity shows the metrics climb, and the loop", async (context) => {
  const { expect } = context;
  const { page, drawnNextHops, errorsAndRequests } = await reportOf(context, "count-to-infinity");
  expect(await drawnNextHops()).not.toEqual([]);
  expect(await page.textContent("#events")).toContain(
    "b applies new settings: split-horizon: simple on every interface",
  );
  const metrics = (await page.getAttribute('#chart [data-router="b"]', "data-metrics")).split(" ").map(Number);
  // There are three runs from the loss of the network to metric 16: without split horizon, with it, and in the
  // triangle.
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
  expect(await drawnNextHops()).toContain("c b");
  expect((await drawnNextHops()).filter((way) => way.startsWith("b "))).not.toEqual([]);
  expect(Number(await page.textContent('[data-name="c"] .value'))).toBeGreaterThan(6);
  expect([await page.locator(".owner").count(), errorsAndRequests]).toEqual([0, []]);
});

test.concurrent("the report of honest shows two notices, a later alert, and the traffic that a summary carries", async (context) => {
  const { expect } = context;
  const { page, drawnNextHops, errorsAndRequests } = await reportOf(context, "honest");
  expect((await page.locator("summary").allTextContents()).sort()).toEqual([
    "alice doubts campus: 172.20.0.0/16 at metric 1",
    "alice has a notice about wall: 172.21.0.0/24 at metric 2",
  ]);
  // The alert comes only after the operator has distrusted campus.
  expect(await page.textContent("details.reported")).toMatch(/opens a notice.*raises an alert/s);
  await page.getByText("alice routes to 172.20.0.0/24 through campus").click();
  await page.selectOption("#prefix", "172.20.0.0/24");
  expect([await drawnNextHops(":not(.other)"), await drawnNextHops(".other")]).toEqual([
    ["campus core", "core lab"],
    expect.arrayContaining(["alice campus"]),
  ]);
  expect(await page.locator('[data-name="alice"] text').allTextContents()).toEqual([
    "2",
    "alice",
    "enforce",
    "by 172.20.0.0/16",
  ]);
  expect([await page.locator(".reported").count(), errorsAndRequests]).toEqual([1, []]);
});
