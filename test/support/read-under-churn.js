/**
 * This script runs in a namespace of its own. It reads the kernel's routes, and changes the table after every datagram so
 * that Linux skips some. It prints how many of the stable routes a plain dump and `readRoutes` have missed.
 */
import { execFileSync } from "node:child_process";
import { dump } from "../../dist/linux/netlink.js";
import { readRoutes } from "../../dist/linux/route-dump.js";
import { parseRoute } from "../../dist/linux/route-messages.js";
import { IPV4, IPV6 } from "../../dist/wire/family.js";

const [family, domain] = process.argv[2] === "ipv4" ? [IPV4, 2] : [IPV6, 10];
const STABLE_PROTOCOL = 42;
const ip = (commands) => execFileSync("ip", ["-batch", "-"], { input: `${commands.join("\n")}\n` });
const range = (count) => Array.from({ length: count }, (_, n) => n);

// An IPv4 dump loses its position among the routes of one address, and an IPv6 dump among all the prefixes of a table.
const [stable, transient] =
  family === IPV4
    ? [
        range(3000).map((n) => `30.0.${n % 100}.0/24 metric ${100 + n}`),
        range(100).map((n) => `30.0.${n}.0/24 metric 1`),
      ]
    : [
        range(3000).map((n) => `2001:db8:5:${(n << (n % 3 ? 0 : 4)).toString(16)}::/${n % 3 ? 64 : 60}`),
        range(50).map((n) => `2001:db8:4:${n}::/64`),
      ];
ip(["link set lo up", ...stable.map((route) => `route add blackhole ${route} proto ${STABLE_PROTOCOL}`)]);

function read(begin, changes) {
  const seen = new Set();
  let visits = 0;
  const steps = begin((route) => {
    if (route?.protocol !== STABLE_PROTOCOL) return;
    visits++;
    seen.add(`${route.address} ${route.length} ${route.priority}`);
  });
  for (let count = 0; ; count++) {
    const step = steps.next();
    if (step.done) return { missed: stable.length - seen.size, isWhole: step.value, visits };
    changes?.(count);
  }
}

let areTransientsInstalled = false;
function churn() {
  areTransientsInstalled = !areTransientsInstalled;
  const changes = transient.map((route) => `route ${areTransientsInstalled ? "add" : "del"} blackhole ${route}`);
  // Only an addition makes an IPv6 dump restart, and skip as many routes as it has already visited.
  ip([...changes, "route add blackhole 2001:db8:9::/64", "route del blackhole 2001:db8:9::/64"]);
}

const plainDump = (visit) => dump(26, domain, ({ body }) => visit(parseRoute(body, family)));
const results = {
  plain: read(plainDump, churn),
  once: read((visit) => readRoutes(family, visit, 1), churn),
  repeated: read((visit) => readRoutes(family, visit), churn),
  quiet: read((visit) => readRoutes(family, visit)),
};
console.log(JSON.stringify(results));
