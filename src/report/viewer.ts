import type { Place, Replay, Switch, Trace } from "../capture/replay.js";
import type { Point } from "./layout.js";

export interface PageData extends Replay {
  readonly places: readonly (Place & Point)[];
  readonly size: Point;
}

/** Runs in the browser. Its source is written into the page, so it may use nothing from outside itself. */
export function viewer(data: PageData): void {
  function find<Kind extends Element>(id: string, kind: new () => Kind): Kind {
    const found = document.getElementById(id);
    if (found instanceof kind) return found;
    throw new Error(`the page lacks #${id}`);
  }
  function add<Name extends keyof HTMLElementTagNameMap>(parent: Element, name: Name, text = "", className = "") {
    return parent.appendChild(Object.assign(document.createElement(name), { textContent: text, className }));
  }
  function draw(parent: Element, name: string, attributes: Record<string, string | number>, text = ""): Element {
    const shape = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", name));
    for (const [key, value] of Object.entries(attributes)) shape.setAttribute(key, String(value));
    shape.textContent = text;
    return shape;
  }

  const map = find("map", SVGSVGElement);
  const slider = find("time", HTMLInputElement);
  const chooser = find("prefix", HTMLSelectElement);
  const playButton = find("play", HTMLButtonElement);
  const places = new Map(data.places.map((place) => [place.name, place]));
  const moments: [HTMLElement, number][] = [];
  let chosen: Trace | undefined;

  function holds(what: Switch["what"], names: readonly string[], time: number): boolean {
    const isAbout = (each: Switch) => each.what === what && names.every((name) => each.places.includes(name));
    return data.switches.findLast((each) => each.time <= time && isAbout(each))?.on ?? false;
  }
  const areJoined = (a: string, b: string) => data.wires.some((wire) => wire.includes(a) && wire.includes(b));
  /** The wire between two neighbours, or the two through their LAN. */
  function legsOf(from: string, to: string): [string, string][] {
    const isShared = ({ name, type }: Place) => type === "lan" && areJoined(from, name) && areJoined(to, name);
    const lan = areJoined(from, to) ? undefined : data.places.find(isShared)?.name;
    return lan
      ? [
          [from, lan],
          [lan, to],
        ]
      : [[from, to]];
  }
  function line([from, to]: readonly [string, string], className: string): void {
    const [a, b] = [places.get(from), places.get(to)];
    if (a && b) draw(map, "line", { x1: a.x, y1: a.y, x2: b.x, y2: b.y, class: className });
  }
  function arrow([from, to]: readonly [string, string], className: string): void {
    const [a, b] = [places.get(from), places.get(to)];
    if (!a || !b) return;
    const tip = Math.hypot(b.x - a.x, b.y - a.y) - 22;
    const transform = `translate(${a.x} ${a.y}) rotate(${(Math.atan2(b.y - a.y, b.x - a.x) * 180) / Math.PI})`;
    const d = `M 0 0 H ${tip - 10} v -4 l 10 4 l -10 4 v -4`;
    draw(map, "path", { d, transform, class: className, "data-way": `${from} ${to}` });
  }
  function drawPlace({ name, type, caption, x, y }: Place & Point, time: number, isOwner: boolean): void {
    const states = (["misbehaves", "stopped", "quarantined"] as const).filter((what) => holds(what, [name], time));
    const classes = ["place", type, ...states, isOwner ? "owner" : ""];
    if (data.switches.some((each) => each.what === "misbehaves" && each.places.includes(name))) classes.push("culprit");
    const group = draw(map, "g", { class: classes.join(" "), transform: `translate(${x} ${y})`, "data-name": name });
    draw(group, "circle", { r: type === "lan" || type === "host" ? 9 : 15 });
    draw(group, "text", { y: -23 }, name);
    draw(group, "text", { y: 31, class: "caption" }, states.join(", ") || caption);
  }

  function render(): void {
    const time = slider.valueAsNumber;
    const destination = data.destinations.find(({ prefix }) => prefix === chooser.value);
    const ways = new Map(destination?.changes.filter(([at]) => at <= time).map(([, router, via]) => [router, via]));
    map.replaceChildren();
    for (const [index, name] of chosen?.places.slice(1).entries() ?? []) {
      for (const leg of legsOf(chosen?.places[index] ?? name, name)) line(leg, "mark");
    }
    for (const wire of data.wires) line(wire, holds("down", wire, time) ? "wire down" : "wire");
    for (const [router, via] of ways) {
      for (const next of via) {
        const legs = legsOf(router, next);
        // The kernel drops the routes of a failed link without a word.
        if (legs.some((leg) => holds("down", leg, time))) continue;
        for (const leg of legs) arrow(leg, holds("misbehaves", [next], time) ? "way drawn" : "way");
      }
    }
    for (const place of data.places) drawPlace(place, time, destination?.owners.includes(place.name) ?? false);
    for (const [item, at] of moments) item.classList.toggle("later", at > time + 0.001);
    find("clock", HTMLOutputElement).value = `${time.toFixed(1)} s`;
  }

  function goTo(time: number, trace = chosen): void {
    if (trace !== chosen && data.destinations.some(({ prefix }) => prefix === trace?.prefix))
      chooser.value = trace?.prefix ?? "";
    chosen = trace;
    slider.value = String(time);
    render();
  }
  function addMoment(list: Element, { time, kind, text }: Replay["events"][number], trace?: Trace): Element {
    const item = add(list, "li", "", kind);
    const button = add(item, "button");
    moments.push([item, time]);
    button.onclick = () => goTo(time, trace);
    add(button, "time", `${time.toFixed(trace ? 3 : 1)} s`);
    return add(button, "span", text);
  }

  const traces = find("traces", HTMLDivElement);
  for (const [index, trace] of data.traces.entries()) {
    const details = add(traces, "details", "", trace.reported ? "reported" : "");
    details.open = index === 0;
    add(details, "summary", trace.title).onclick = () => goTo(trace.steps.at(-1)?.time ?? 0, trace);
    const list = add(details, "ol");
    for (const step of trace.steps) {
      const text = addMoment(list, step, trace);
      if (step.capture) add(text, "code", `${step.capture}, frame ${step.frame}`);
    }
  }
  if (data.traces.length === 0) add(traces, "p", "No router refused or reported anything.");
  if (data.omitted > 0) add(traces, "p", `${data.omitted} more are left out.`);
  for (const event of data.events) addMoment(find("events", HTMLOListElement), event);
  for (const { prefix, owners } of data.destinations) {
    add(chooser, "option", owners.length > 0 ? `${prefix} (${owners.slice(0, 3).join(", ")})` : prefix).value = prefix;
  }

  let player = 0;
  function togglePlay(): void {
    window.clearInterval(player);
    if (!player && slider.valueAsNumber >= data.duration - 0.1) slider.value = "0";
    const advance = () =>
      slider.valueAsNumber >= data.duration - 0.001 ? togglePlay() : goTo(slider.valueAsNumber + 0.1);
    player = player ? 0 : window.setInterval(advance, 50);
    playButton.textContent = player ? "Pause" : "Play";
  }

  map.setAttribute("viewBox", `0 0 ${data.size.x} ${data.size.y}`);
  slider.max = String(data.duration);
  slider.oninput = render;
  chooser.onchange = render;
  playButton.onclick = togglePlay;
  const [first] = data.traces;
  goTo(first?.reported ? (first.steps.at(-1)?.time ?? 0) : data.duration, first);
}
