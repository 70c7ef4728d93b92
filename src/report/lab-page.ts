/**
 * This folder turns plain data into HTML and SVG, and does no I/O. `chart` and `figure` draw the results of
 * experiments, and `canonical-graph` draws the audit's graph.
 *
 * This file writes a lab's report.html, a single page that needs no network. Its input is a `Replay`. `layout`
 * positions the nodes, and the result is embedded in the page as JSON. So is the source text of the four functions that
 * run in the browser: `viewer`, `drawMetrics`, `showRouter` and `fitMap`.
 *
 * Labels and titles can be any text. They are escaped by `markup`, or set as `textContent` in the browser.
 */
import type { Replay } from "../capture/replay.js";
import { extentOf, layOut } from "./layout.js";
import { fitMap } from "./map-geometry.js";
import { escapeText } from "./markup.js";
import { drawMetrics } from "./metric-chart.js";
import { showRouter } from "./router-panel.js";
import { type PageData, viewer } from "./viewer.js";

const STYLE = `
:root { color-scheme: light dark; --ink: #1d2733; --soft: #66717f; --line: #ccd3dc; --paper: #f4f6f9; --card: #fff;
  --path: #1d6fd6; --bad: #d12d39; --good: #15824b; --selected: #f5b73d; --probe: #8a2be2; --answer: #00808c; }
@media (prefers-color-scheme: dark) { :root { --ink: #e4e9f0; --soft: #97a2b0; --line: #414b58; --paper: #14181e;
  --card: #1e242d; --path: #5ea5ff; --bad: #ff6570; --good: #43c484; --probe: #c792ff; --answer: #3fd0dc; } }
body { margin: 0 auto; padding: 16px 24px; max-width: 1400px; font: 15px/1.45 system-ui, sans-serif; color: var(--ink);
  background: var(--paper); }
h1 { font-size: 22px; margin: 0; } h2 { font-size: 15px; margin: 0 0 8px; } p { margin: 4px 0 12px; color: var(--soft); }
main { display: grid; grid-template-columns: minmax(0, 3fr) minmax(0, 2fr); gap: 16px; align-items: start; }
section { background: var(--card); border: 1px solid var(--line); border-radius: 8px; padding: 14px; }
section + section { margin-top: 16px; } #stage { position: sticky; top: 16px; }
@media (max-width: 500px) { body { padding: 12px 8px; } section { padding: 10px; } }
@media (max-width: 900px) { main { display: block; } #stage { position: static; margin-bottom: 16px; } }
form { display: flex; flex-wrap: wrap; gap: 8px 12px; align-items: center; } #time { flex: 1; min-width: 140px; }
select, button { font: inherit; max-width: 100%; } output { min-width: 4em; text-align: right; }
svg { display: block; } #frame { overflow: auto; max-height: max(300px, 100vh - 400px); }
@media (max-width: 900px) { #frame { max-height: 80vh; } } #frame.whole #map { width: 100%; height: auto; max-height: inherit; }
#chart { width: 100%; } #stage h2 { margin: 10px 0 0; font-size: 13px; } svg text { text-anchor: middle; font-size: 14px; fill: var(--ink);
  paint-order: stroke; stroke: var(--card); stroke-width: 4px; } svg .caption { font-size: 12px; fill: var(--soft); }
.wire { stroke: var(--line); stroke-width: 2; } .wire.down { stroke: var(--bad); stroke-dasharray: 3 6; }
.mark { stroke: var(--selected); stroke-width: 16; stroke-linecap: round; opacity: .35; }
.path { stroke: var(--path); fill: var(--path); stroke-width: 3; } .path.to-faulty { stroke: var(--bad); fill: var(--bad); }
.packet { stroke: var(--probe); fill: var(--probe); stroke-width: 3; } .packet.answer { stroke: var(--answer); fill: var(--answer); }
.packet.answer line { stroke-dasharray: 2 3; } #map:has(.packet) .path { opacity: .3; }
#map:has(.packet) .address { display: none; }
.path.other line { stroke-dasharray: 5 4; } .grid { stroke: var(--line); } .metric { fill: none; stroke-width: 2; }
.now { stroke: var(--ink); stroke-dasharray: 2 3; } svg .legend { text-anchor: start; } svg .route { fill: var(--path); }
svg .place text.value { stroke: none; font-size: 13px; font-weight: 600; fill: var(--ink); }
svg .place.owner text.value, svg .place.misbehaves text.value { fill: var(--card); }
.place circle { fill: var(--card); stroke: var(--ink); stroke-width: 2; } .place.owner circle { fill: var(--good); }
.place.lan circle { fill: var(--line); stroke: none; } .place.stopped, .place.quarantined { opacity: .35; }
.place.faulty circle { stroke: var(--bad); stroke-width: 3; } .place.misbehaves circle { fill: var(--bad); }
.place.faulty text { fill: var(--bad); }
ol { list-style: none; margin: 0; padding: 0; } li button { display: grid; grid-template-columns: 5.2em 1fr; gap: 8px;
  width: 100%; padding: 3px 4px; border: 0; border-radius: 4px; background: none; color: inherit; text-align: left;
  cursor: pointer; overflow-wrap: anywhere; } li button:hover { background: var(--paper); }
li button[aria-pressed=true] { background: var(--paper); box-shadow: inset 3px 0 var(--probe); }
#cases li span { white-space: pre-line; } @media (max-width: 500px) { #cases li button { display: block; padding-left: 8px; } #cases time { display: block; text-align: left; } }
.leg { display: block; font-size: 13px; font-weight: 400; color: var(--probe); } .leg.answer { color: var(--answer); }
time { color: var(--soft); text-align: right; font-variant-numeric: tabular-nums; } li.later { opacity: .55; }
.say, .verdict { font-weight: 600; } .passed span::before { content: "✓ "; color: var(--good); }
.failed span::before { content: "✗ "; } .failed, .reported > summary { color: var(--bad); }
code { display: block; font-size: 12px; color: var(--soft); } summary { cursor: pointer; padding: 3px 0; }
.place[tabindex] { cursor: pointer; outline: none; } .place.open circle, .place:focus-visible circle { stroke: var(--path); stroke-width: 5; }
svg .address { font-size: 11px; fill: var(--soft); stroke-width: 3px; } svg .place .lie { font-size: 12px; font-weight: 600; }
#router[hidden] + section { margin-top: 0; } #router h2 ~ h2, .heard { margin-top: 12px; }
table { width: 100%; font-size: 13px; border-collapse: collapse; table-layout: fixed; } table + table { margin-top: 8px; }
th { text-align: left; font-weight: 400; color: var(--soft); border-bottom: 1px solid var(--line); } td { overflow-wrap: anywhere; }
.key b { font-weight: 400; margin-right: 14px; white-space: nowrap; } .key { font-size: 13px; margin: 0; }`;

const LEGEND = [
  ["path", "➜", "traffic"],
  ["path", "⇢", "via another prefix"],
  ["bad", "➜", "to a faulty router"],
  ["good", "●", "owns the prefix"],
  ["bad", "●", "misbehaving"],
  ["selected", "▬", "selected case"],
  ["probe", "➜", "probe"],
  ["answer", "⇢", "answer"],
].map(([color, sign, text]) => `<b><span style="color: var(--${color})">${sign}</span> ${text}</b>`);

function withPositions(replay: Replay): PageData {
  const names = replay.places.map(({ name }) => name);
  const edges = replay.wires.map(({ ends: [a, b] }) => ({ a: names.indexOf(a), b: names.indexOf(b), weight: 1 }));
  const points = layOut({ names, edges });
  const places = replay.places.map((place, index) => ({ ...place, x: 0, y: 0, ...points[index] }));
  return { ...replay, places, extent: extentOf(points) };
}

export function labPage(replay: Replay): string {
  const { title } = replay;
  const data = withPositions(replay);
  const judged = data.events.filter(({ kind }) => kind === "passed" || kind === "failed");
  const held = judged.filter(({ kind }) => kind === "passed").length;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>${escapeText(title)}</title>
<style>${STYLE}</style>
<h1>${escapeText(title)}</h1>
<p>${held} of ${judged.length} expectations held in ${data.duration.toFixed(0)} s. The arrows are the kernels' own routes, and the numbers the routers' metrics. Select a router for its table, or a probe for its route.</p>
<main>
<section id="stage">
<form>
<label>Traffic for <select id="prefix"></select></label>
<button id="play" type="button">Play</button>
<input id="time" type="range" min="0" step="any" aria-label="Time"><output id="clock"></output>
<label id="overview" hidden><input id="whole" type="checkbox"> Whole map</label>
</form>
<div id="frame"><svg id="map" role="group" aria-label="The network"></svg></div>
<p class="key">${LEGEND.join(" ")}</p>
<h2>Metrics to this prefix; 16 is no route</h2>
<svg id="chart" role="img" aria-label="The routers' metrics over time"></svg>
</section>
<div>
<section id="router" hidden></section>
<section><h2>Refused claims and findings</h2><div id="cases"></div></section>
<section><h2>Timeline</h2><ol id="events"></ol></section>
</div>
</main>
<script>(${viewer})(${JSON.stringify(data).replaceAll("<", "\\u003c")}, ${drawMetrics}, ${showRouter}, ${fitMap})</script>
</html>
`;
}
