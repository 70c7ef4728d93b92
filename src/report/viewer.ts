import type {
  Case,
  CaseStep,
  ForwardingRoute,
  PacketRoute,
  Replay,
  ReplayLink,
  ReplayNode,
  StateChange,
} from "../capture/replay.js";
import type { Point } from "./layout.js";
import type { fitMap } from "./map-geometry.js";
import type { drawMetrics } from "./metric-chart.js";
import type { showRouter } from "./router-panel.js";

export interface PageData extends Replay {
  readonly places: readonly (ReplayNode & Point)[];
  /** The size of the layout, in which a link is about 1 unit long. */
  readonly extent: Point;
}

/**
 * Runs the report in the browser. This function's source is copied into the page, so it must not refer to anything
 * outside itself, and receives the other browser functions as arguments.
 */
export function viewer(
  data: PageData,
  chartOf: typeof drawMetrics,
  panelOf: typeof showRouter,
  geometryOf: typeof fitMap,
): void {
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
  const prefixSelect = find("prefix", HTMLSelectElement);
  const playButton = find("play", HTMLButtonElement);
  const frame = find("frame", HTMLDivElement);
  /** The nodes with their positions in pixels. */
  const places = new Map<string, ReplayNode & Point>();
  const probeButtons = new Map<CaseStep, Element>();
  const destinations = new Map(data.destinations.map((destination) => [destination.prefix, destination]));
  const moments: [HTMLElement, number][] = [];
  const panel = find("router", HTMLElement);
  /** If the map has more links than this, their addresses appear only in tooltips. */
  const MAX_LABELED_LINKS = 30;
  let selectedCase: Case | undefined;
  let selectedProbe: CaseStep | undefined;
  let openedRouter: string | undefined;

  function fitToScreen(): void {
    const available = { x: frame.offsetWidth, y: Number.parseFloat(getComputedStyle(frame).maxHeight) };
    const { size, position } = geometryOf(data.extent, available);
    for (const place of data.places) places.set(place.name, { ...place, ...position(place) });
    map.setAttribute("viewBox", `0 0 ${size.x} ${size.y}`);
    map.setAttribute("width", String(size.x));
    map.setAttribute("height", String(size.y));
    find("overview", HTMLLabelElement).hidden = size.x <= available.x && size.y <= available.y;
  }

  function isInState(what: StateChange["what"], names: readonly string[], time: number): boolean {
    const isAbout = (change: StateChange) =>
      change.what === what && names.every((name) => change.places.includes(name));
    return data.switches.findLast((change) => change.time <= time && isAbout(change))?.on ?? false;
  }
  const areJoined = (a: string, b: string) => data.wires.some(({ ends }) => ends.includes(a) && ends.includes(b));
  /** Returns the lines to draw between two neighbors: their link, or the two lines through their LAN. */
  function legsOf(from: string, to: string): [string, string][] {
    const isShared = ({ name, type }: ReplayNode) => type === "lan" && areJoined(from, name) && areJoined(to, name);
    const lan = areJoined(from, to) ? undefined : data.places.find(isShared)?.name;
    return lan
      ? [
          [from, lan],
          [lan, to],
        ]
      : [[from, to]];
  }
  function line([from, to]: readonly [string, string], className: string): void {
    const a = places.get(from);
    const b = places.get(to);
    if (a && b) draw(map, "line", { x1: a.x, y1: a.y, x2: b.x, y2: b.y, class: className });
  }
  function drawLink({ ends, label, details }: ReplayLink, time: number): void {
    const [a, b] = ends.map((name) => places.get(name)).sort((one, other) => (one?.x ?? 0) - (other?.x ?? 0));
    if (!a || !b) return;
    const group = draw(map, "g", { "data-wire": ends.join(" ") });
    draw(group, "title", {}, details.join("\n"));
    draw(group, "line", {
      x1: a.x,
      y1: a.y,
      x2: b.x,
      y2: b.y,
      class: isInState("down", ends, time) ? "wire down" : "wire",
    });
    const angle = (Math.atan2(b.y - a.y, b.x - a.x) * 180) / Math.PI;
    const transform = `translate(${(a.x + b.x) / 2} ${(a.y + b.y) / 2}) rotate(${angle})`;
    const hasRoom = Math.hypot(b.x - a.x, b.y - a.y) >= 44 + 6.2 * label.length;
    if (data.wires.length <= MAX_LABELED_LINKS && hasRoom)
      draw(group, "text", { y: -13, transform, class: "address" }, label);
  }
  function arrow([from, to]: readonly [string, string], className: string, kind = "path", offset = 3): void {
    const a = places.get(from);
    const b = places.get(to);
    if (!a || !b) return;
    const length = Math.hypot(b.x - a.x, b.y - a.y);
    const transform = `translate(${a.x} ${a.y}) rotate(${(Math.atan2(b.y - a.y, b.x - a.x) * 180) / Math.PI})`;
    // The arrow is offset from the link, so that both arrows of a loop show.
    const group = draw(map, "g", { transform, class: className, [`data-${kind}`]: `${from} ${to}` });
    draw(group, "line", { x1: 15, x2: length - 15, y1: offset, y2: offset });
    // The arrowhead is halfway along, because a name or a caption would hide it at the end.
    draw(group, "path", { d: `M ${length / 2 + 2} ${offset - 3} l 7 3 l -7 3 z` });
  }
  function drawPacketRoute(kind: "probe" | "answer"): void {
    const nodes = selectedProbe?.[kind]?.nodes ?? [];
    for (const [index, to] of nodes.slice(1).entries())
      for (const leg of legsOf(nodes[index] ?? to, to)) arrow(leg, `packet ${kind}`, kind, kind === "probe" ? 7 : 9);
  }
  function metricAt(prefix: string | undefined, router: string, time: number): number | undefined {
    return destinations.get(prefix ?? "")?.metrics.findLast(([at, name]) => name === router && at <= time)?.[2];
  }
  /**
   * Describes a prefix that the router last announced at a lower metric than its own table has. The selected prefix is
   * tried first, and then the prefixes of the routes in use.
   */
  function describeLie(
    { name, ports }: ReplayNode,
    time: number,
    inUse: readonly ForwardingRoute[],
  ): string | undefined {
    const own = data.captures.filter(({ file }) => ports.some(({ capture }) => capture === file));
    for (const prefix of new Set([prefixSelect.value, ...inUse.map(([routePrefix]) => routePrefix)])) {
      const metricIn = (index = -1) => data.announcements[index]?.[prefix];
      const last = own.map(({ updates }) =>
        updates.findLast(([at, , sender, , index]) => at <= time && sender === name && metricIn(index)),
      );
      const metric = Math.min(...last.map((update) => metricIn(update?.[4]) ?? 16));
      if (metric < (metricAt(prefix, name, time) ?? 16))
        return prefix === prefixSelect.value ? `announces ${metric}` : `announces ${prefix} at ${metric}`;
    }
    return undefined;
  }
  function drawNode(
    place: ReplayNode & Point,
    time: number,
    isOwner: boolean,
    routesByRouter: ReadonlyMap<string, readonly ForwardingRoute[]>,
  ): void {
    const routes = routesByRouter.get(place.name) ?? [];
    const { name, label, type, caption, x, y } = place;
    const others = routes.map(([prefix]) => prefix).filter((prefix) => prefix !== prefixSelect.value);
    const route =
      others.length === 0 ? "" : `by ${others[0]}${others.length > 1 ? ` and ${others.length - 1} more` : ""}`;
    const metric = metricAt(routes.length === 1 ? routes[0]?.[0] : prefixSelect.value, name, time);
    const states = (["misbehaves", "stopped", "quarantined"] as const).filter((what) => isInState(what, [name], time));
    const classes = ["place", type, ...states, isOwner ? "owner" : "", name === openedRouter ? "open" : ""];
    if (data.switches.some((change) => change.what === "misbehaves" && change.places.includes(name)))
      classes.push("faulty");
    const group = draw(map, "g", { class: classes.join(" "), transform: `translate(${x} ${y})`, "data-name": name });
    draw(group, "circle", { r: type === "lan" || type === "host" ? 9 : 15 });
    if (metric !== undefined && !states.includes("stopped"))
      draw(group, "text", { y: 5, class: "value" }, String(metric));
    const addLabel = (text: string, attributes: Record<string, string | number>) => {
      const shape = draw(group, "text", attributes, text);
      // A long label beside the map's edge moves inward, so that it is not cut off.
      const half = shape instanceof SVGTextElement && text.length > 8 ? shape.getComputedTextLength() / 2 + 2 : 0;
      shape.setAttribute("x", String(Math.max(half - x, Math.min(0, map.viewBox.baseVal.width - half - x))));
    };
    addLabel(label, { y: -23 });
    const lie = states.includes("misbehaves") && describeLie(place, time, [...routesByRouter.values()].flat());
    addLabel(lie || states.join(", ") || caption, { y: 31, class: lie ? "lie" : "caption" });
    if (route) addLabel(route, { y: 45, class: "caption route" });
    if (type === "lan" || type === "host") return;
    group.setAttribute("tabindex", "0");
    group.setAttribute("role", "button");
    group.setAttribute("aria-pressed", String(name === openedRouter));
    const toggle = () => {
      openedRouter = openedRouter === name ? undefined : name;
      render();
    };
    group.addEventListener("pointerdown", toggle);
    group.addEventListener("keydown", (event) => {
      if (!(event instanceof KeyboardEvent) || !["Enter", " "].includes(event.key)) return;
      event.preventDefault();
      toggle();
    });
  }

  function routesAt(time: number): Map<string, ForwardingRoute[]> {
    const changes = destinations.get(prefixSelect.value)?.changes.filter(([at]) => at <= time);
    return new Map(changes?.map(([, router, routes]) => [router, routes]));
  }

  function render(): void {
    const time = slider.valueAsNumber;
    const destination = destinations.get(prefixSelect.value);
    const routesByRouter = routesAt(time);
    const focused = document.activeElement?.getAttribute("data-name");
    map.replaceChildren();
    for (const [index, name] of selectedCase?.places.slice(1).entries() ?? []) {
      for (const leg of legsOf(selectedCase?.places[index] ?? name, name)) line(leg, "mark");
    }
    for (const link of data.wires) drawLink(link, time);
    for (const [router, routes] of routesByRouter) {
      for (const next of new Set(routes.flatMap(([, via]) => via))) {
        const isOwn = routes.some(([prefix, via]) => prefix === prefixSelect.value && via.includes(next));
        const classes = ["path", isInState("misbehaves", [next], time) ? "to-faulty" : "", isOwn ? "" : "other"];
        for (const leg of legsOf(router, next)) arrow(leg, classes.join(" "));
      }
    }
    const owners = isInState("down", [prefixSelect.value], time) ? [] : (destination?.owners ?? []);
    drawPacketRoute("probe");
    drawPacketRoute("answer");
    for (const place of places.values()) drawNode(place, time, owners.includes(place.name), routesByRouter);
    // The node that had the keyboard's focus has just been replaced.
    for (const node of map.querySelectorAll<SVGElement>(".place"))
      if (node.dataset.name === focused) node.focus({ preventScroll: true });
    for (const [step, button] of probeButtons) button.setAttribute("aria-pressed", String(step === selectedProbe));
    panel.hidden = !openedRouter;
    panel.replaceChildren();
    const openedPlace = places.get(openedRouter ?? "");
    if (openedPlace) panelOf(panel, add, data, openedPlace, time);
    chartOf(find("chart", SVGSVGElement), draw, destination?.metrics ?? [], data.duration, time);
    for (const [item, at] of moments) item.classList.toggle("later", at > time + 0.001);
    find("clock", HTMLOutputElement).value = `${time.toFixed(1)} s`;
  }

  function goTo(time: number, shownCase = selectedCase, probe?: CaseStep): void {
    if (shownCase !== selectedCase && destinations.has(shownCase?.prefix ?? ""))
      prefixSelect.value = shownCase?.prefix ?? "";
    selectedCase = shownCase;
    selectedProbe = probe;
    slider.value = String(time);
    render();
  }
  function addMoment(list: Element, { time, kind, text }: Replay["events"][number], shownCase?: Case) {
    const item = add(list, "li", "", kind);
    const button = add(item, "button");
    moments.push([item, time]);
    button.onclick = () => goTo(time, shownCase);
    add(button, "time", `${time.toFixed(shownCase ? 3 : 1)} s`);
    return { button, content: add(button, "span", text) };
  }
  function addPacketRoute(content: Element, kind: "probe" | "answer", route: PacketRoute): void {
    const nodes = `${route.nodes.join(" → ")}${route.loops ? ", in a loop" : ""}`;
    const leg = add(content, "span", `${kind === "probe" ? "Probe" : "Answer"}: ${nodes}`, `leg ${kind}`);
    add(leg, "code", `${route.capture}, frame ${route.frame}`);
  }
  function addStep(list: Element, step: CaseStep, shownCase: Case): void {
    const { button, content } = addMoment(list, step, shownCase);
    if (step.capture) add(content, "code", `${step.capture}, frame ${step.frame}`);
    if (!step.probe) return;
    addPacketRoute(content, "probe", step.probe);
    if (step.answer) addPacketRoute(content, "answer", step.answer);
    probeButtons.set(step, button);
    button.onclick = () => {
      goTo(step.time, shownCase, step === selectedProbe ? undefined : step);
      // On a narrow screen the map is above the list, and a large map is scrolled within its frame.
      frame.scrollIntoView({ block: "nearest" });
      map.querySelector(".packet")?.scrollIntoView({ block: "nearest", inline: "center" });
    };
  }

  const cases = find("cases", HTMLDivElement);
  for (const [index, shownCase] of data.cases.entries()) {
    const details = add(cases, "details", "", shownCase.reported ? "reported" : "");
    details.open = index === 0 && shownCase.reported;
    add(details, "summary", shownCase.title).onclick = () => goTo(shownCase.steps.at(-1)?.time ?? 0, shownCase);
    const list = add(details, "ol");
    for (const step of shownCase.steps) addStep(list, step, shownCase);
  }
  if (data.cases.length === 0) add(cases, "p", "No router refused or reported anything.");
  if (data.omitted > 0) add(cases, "p", `${data.omitted} more are left out.`);
  for (const event of data.events) addMoment(find("events", HTMLOListElement), event);
  for (const { prefix, owners } of data.destinations) {
    add(prefixSelect, "option", owners.length > 0 ? `${prefix} (${owners.slice(0, 3).join(", ")})` : prefix).value =
      prefix;
  }

  let playTimer = 0;
  function togglePlay(): void {
    window.clearInterval(playTimer);
    if (!playTimer && slider.valueAsNumber >= data.duration - 0.1) slider.value = "0";
    const advance = () =>
      slider.valueAsNumber >= data.duration - 0.001 ? togglePlay() : goTo(slider.valueAsNumber + 0.1);
    playTimer = playTimer ? 0 : window.setInterval(advance, 50);
    playButton.textContent = playTimer ? "Pause" : "Play";
  }

  fitToScreen();
  window.addEventListener("resize", () => {
    fitToScreen();
    render();
  });
  find("whole", HTMLInputElement).onchange = () => frame.classList.toggle("whole");
  slider.max = String(data.duration);
  slider.oninput = () => goTo(slider.valueAsNumber);
  prefixSelect.onchange = () => goTo(slider.valueAsNumber);
  playButton.onclick = togglePlay;
  if (data.focus) prefixSelect.value = data.focus;
  const [first] = data.cases;
  const hasArrows = (time: number) => [...routesAt(time).values()].flat().some(([, via]) => via.length > 0);
  const lastBusy = [...data.events.map(({ time }) => time), data.duration].findLast(hasArrows) ?? data.duration;
  goTo(first?.reported ? (first.steps.at(-1)?.time ?? 0) : lastBusy, first);
}
