/** Tells FRR from Cisco IOS. Their defaults differ, and only the syntax shows which one a configuration is for. */
import type { Remarks } from "./remarks.js";
import type { Section } from "./sections.js";

const IOS_ONLY =
  /^(network [\d.]+$|version \d+\.\d|ip address [\d.]+ 255\.|ip unnumbered |(no )?auto-summary|maximum-paths \d+$|ipv6 (router )?rip |interface [^ ]+ ?\d+\/\d)/;
const FRR_ONLY =
  /^(frr |network (\S+\/\d+|[a-z]\S*)$|ip address \S+\/\d+|router ripng|allow-ecmp|ip rip (split-horizon|authentication string))/;

/** Treats the file as IOS if more lines match IOS syntax than FRR syntax. A file with both gets a remark. */
export function isIosSyntax(sections: readonly Section[], remarks: Remarks): boolean {
  const statements = sections.flatMap((section) =>
    /^(router rip(ng)?$|interface )/.test(section.text) ? [section, ...section.body] : [section],
  );
  const [ios = [], frr = []] = [IOS_ONLY, FRR_ONLY].map((pattern) =>
    statements.filter(({ text }) => pattern.test(text)),
  );
  const isIos = ios.length > frr.length;
  const [stray] = isIos ? frr : ios;
  const chosen = isIos ? "IOS" : "FRR";
  const other = isIos ? "FRR" : "IOS";
  if (stray)
    remarks.add(
      stray.line,
      "changed",
      `only ${other} accepts this line, but the file as a whole is read with the defaults of ${chosen}`,
    );
  return isIos;
}
