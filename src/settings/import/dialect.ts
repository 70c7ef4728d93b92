/** FRR or Cisco IOS? Their defaults differ, and a configuration says which it is for only by its syntax. */
import type { Remarks } from "./remarks.js";
import type { Section } from "./sections.js";

const IOS_ONLY =
  /^(network [\d.]+$|version \d+\.\d|ip address [\d.]+ 255\.|ip unnumbered |(no )?auto-summary|maximum-paths \d+$|ipv6 (router )?rip |interface [^ ]+ ?\d+\/\d)/;
const FRR_ONLY =
  /^(frr |network (\S+\/\d+|[a-z]\S*)$|ip address \S+\/\d+|router ripng|allow-ecmp|ip rip (split-horizon|authentication string))/;

/** It is the one's whose syntax more lines have. */
export function isOfIos(sections: readonly Section[], remarks: Remarks): boolean {
  const statements = sections.flatMap((section) =>
    /^(router rip(ng)?$|interface )/.test(section.text) ? [section, ...section.body] : [section],
  );
  const [ios = [], frr = []] = [IOS_ONLY, FRR_ONLY].map((form) => statements.filter(({ text }) => form.test(text)));
  const isIos = ios.length > frr.length;
  const [[stray], own, other] = isIos ? [frr, "IOS", "FRR"] : [ios, "FRR", "IOS"];
  if (stray)
    remarks.add(
      stray.line,
      "changed",
      `only ${other} takes this line, but the file is read with the defaults of ${own}`,
    );
  return isIos;
}
