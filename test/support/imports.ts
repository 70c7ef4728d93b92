/** What imported settings mean. */

import { selectInterface } from "../../src/rip/interface-selection.js";
import { metricAfterRule } from "../../src/rip/policy.js";
import { RuleList } from "../../src/rip/rule-list.js";
import { importFrr } from "../../src/settings/import/frr.js";
import { parseAddress, parsePrefix } from "../../src/settings/notation.js";
import { interpretSettings } from "../../src/settings/settings.js";
import { networkOf } from "../../src/wire/address.js";
import { familyOf } from "../../src/wire/family.js";
import { fileWith } from "./files.js";

export const imported = (...lines) => importFrr(fileWith(lines.join("\n")));

/** A line for each that concerns RIP. */
export const remarksOf = (remarks) =>
  remarks.flatMap(({ line, kind, message }) => (kind === "foreign" ? [] : `${line} ${kind} ${message}`)).join("\n");

/** The entry that an interface with this address gets. */
export function entryFor(settings, name, address) {
  const [local, length] = [parseAddress(address.split("/")[0]), Number(address.split("/")[1])];
  const addresses = [{ local, subnet: { address: networkOf(local, length), length } }];
  return selectInterface(interpretSettings(settings).routerFor(familyOf(local)), { name, addresses, up: true })?.entry;
}

/** The metric at which a route goes out by an interface. */
export function told(settings, on, written, origin = "rip", metric = 1) {
  const prefix = parsePrefix(written);
  const rules = interpretSettings(settings).routerFor(familyOf(prefix.address)).export;
  const own = new RuleList(rules, ({ interfaces }) => interfaces?.includes(on) ?? true);
  return Math.min(16, metricAfterRule(own.ruleFor({ ...prefix, metric, tag: 0 }, [], origin), metric, 0));
}
