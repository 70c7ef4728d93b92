/** Imports FRR configurations, and evaluates the resulting settings as the router would. */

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

/** Formats the importer's remarks, one on each line, without those about other protocols. */
export const remarksOf = (remarks) =>
  remarks.flatMap(({ line, kind, message }) => (kind === "foreign" ? [] : `${line} ${kind} ${message}`)).join("\n");

/** Returns the entry of `interfaces` that matches an interface with this name and address. */
export function entryFor(settings, name, address) {
  const local = parseAddress(address.split("/")[0]);
  const length = Number(address.split("/")[1]);
  const addresses = [{ local, subnet: { address: networkOf(local, length), length } }];
  return selectInterface(interpretSettings(settings).routerFor(familyOf(local)), { name, addresses, up: true })?.entry;
}

/** Returns the metric at which the export rules advertise a route on an interface. */
export function told(settings, interfaceName, prefixText, origin = "rip", metric = 1) {
  const prefix = parsePrefix(prefixText);
  const rules = interpretSettings(settings).routerFor(familyOf(prefix.address)).export;
  const ruleList = new RuleList(rules, ({ interfaces }) => interfaces?.includes(interfaceName) ?? true);
  return Math.min(16, metricAfterRule(ruleList.ruleFor({ ...prefix, metric, tag: 0 }, [], origin), metric, 0));
}
