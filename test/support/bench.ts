import { VirtualWorld } from "./virtual-world.js";

export const NET = "172.30.0.0/24";

/**
 * One router on RFC timers, between scripted neighbors:  x ─ r ─ y,  and a LAN that r shares with a and b.
 * r is 10.0.1.2 towards x, 10.0.2.1 towards y and 10.9.0.1 on the LAN. `on` overrides settings by interface.
 */
export function bench(settings = {}, on = {}, lab = {}) {
  const world = new VirtualWorld(
    {
      settings: { timers: { update: 30, timeout: 180, garbage: 120 }, validation: { mode: "off" } },
      routers: { r: { settings } },
      hosts: "x y a b",
      links: ["x r", "r y"],
      lans: { lan: { members: "r a b", prefix: "10.9.0.0/24" } },
      ...lab,
    },
    { on: { r: { ...on, lan: { passive: false, ...on.lan } } } },
  );
  const [x, y, a, b] = ["x", "y", "a", "b"].map((name) => world.script(name, "r"));
  world.pass(6);
  return { world, x, y, a, b, via: (prefix = NET) => world.via("r", prefix) };
}
