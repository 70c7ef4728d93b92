import fc from "fast-check";
import { expect, test } from "vitest";
import { MIN_ROUTES_TO_SHARE } from "../../src/rip/shared-hops.js";
import { formatAddress, formatPrefix } from "../../src/wire/address.js";
import { LoneRouter } from "../support/lone-router.js";
import { ip, many } from "../support/packets.js";

const HOST = { a: ["10.0.1.1/24"], b: ["10.0.2.1/24"], c: ["10.0.3.1/24"] };
const ADDRESSES = { a: "10.0.1.2", b: "10.0.2.2", c: "10.0.3.2" };
const PREFIXES = Object.keys(many(2 * MIN_ROUTES_TO_SHARE, 1));

/**
 * A forwarding table whose routes point at shared nexthop objects, as in Linux. It records every path that each prefix
 * has had.
 */
class ObjectTable {
  objects = new Map();
  routes = new Map();
  history = new Map();
  redirected = 0;
  sharing = {
    share: (hop) => this.objects.set(hop, { gateway: hop.gateway }),
    redirect: (from, to) => {
      const object = Object.assign(this.objects.get(from), { gateway: to.gateway, isClosed: true });
      for (const prefix of this.using(object)) {
        this.redirected++;
        this.note(prefix);
      }
    },
    release: (hop) => {
      expect(this.using(this.objects.get(hop))).toEqual([]);
      this.objects.delete(hop);
    },
  };

  using(object) {
    return [...this.routes].flatMap(([prefix, hops]) => (hops.includes(object) ? prefix : []));
  }

  install(address, length, hops) {
    const object = hops.length === 1 && this.objects.get(hops[0]);
    this.routes.set(formatPrefix({ address, length }), object && !object.isClosed ? [object] : hops);
    this.note(formatPrefix({ address, length }));
  }

  remove(address, length) {
    this.routes.delete(formatPrefix({ address, length }));
    this.note(formatPrefix({ address, length }));
  }

  note(prefix) {
    const gateways = (this.routes.get(prefix) ?? []).map(({ gateway }) => formatAddress(gateway));
    this.history.set(prefix, [...(this.history.get(prefix) ?? []), gateways.sort()]);
  }
}

/** Each offer holds the metrics of a, b and c, and the prefixes cycle through the offers. Neighbor a then fails. */
function failOver(offers, isSharing) {
  const forwarding = new ObjectTable();
  if (!isSharing) forwarding.sharing = undefined;
  const lone = new LoneRouter({ interfaces: ["*"] }, HOST, { forwarding });
  for (const [column, [name, address]] of Object.entries(ADDRESSES).entries())
    lone.hear(
      name,
      address,
      Object.fromEntries(PREFIXES.map((prefix, n) => [prefix, offers[n % offers.length][column]])),
    );
  lone.pass(1);
  forwarding.history.clear();
  const { speaker } = lone.router;
  speaker.failOver(
    speaker.neighbors.all().find(({ address }) => address === ip(ADDRESSES.a)),
    "dead",
  );
  lone.pass(1);
  return forwarding;
}

test("a dead neighbor's routes move in one step, never over a wrong path, and end where they would if moved one by one", () => {
  const offer = fc.tuple(fc.constantFrom(1, 1, 1, 3), fc.constantFrom(1, 2, 2, 4, 16), fc.constantFrom(2, 3, 3, 16));
  let redirected = 0;
  const property = fc.property(fc.array(offer, { minLength: 1, maxLength: 5 }), (offers) => {
    const shared = failOver(offers, true);
    const plain = failOver(offers, false);
    const ends = ({ history }) => Object.fromEntries([...history].map(([prefix, paths]) => [prefix, paths.at(-1)]));
    expect(ends(shared)).toEqual(ends(plain));
    const misrouted = [...shared.history].filter(([, paths]) =>
      paths.flat().some((gateway) => !paths.at(-1).includes(gateway)),
    );
    expect(misrouted).toEqual([]);
    expect([...shared.objects.keys()].map(({ gateway }) => formatAddress(gateway))).not.toContain(ADDRESSES.a);
    redirected += shared.redirected;
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
  expect(redirected).toBeGreaterThan(1000);
});
