/**
 * Notices when the lines of several routers follow one another with no hostname between them. Nothing shows where one
 * router ends, so they are read as one, and each sign of a second router gets a remark.
 */
import { formatPrefix } from "../../wire/address.js";
import type { Configuration } from "./configuration.js";
import type { InterfaceSections } from "./interface-options.js";
import { mergedSectionMessage } from "./remarks.js";
import type { Statement } from "./sections.js";

/** The statements that are typed once for a router, or once for each of its interfaces. */
const TYPED_ONCE = /^(enable|ip routing|ipv6 unicast-routing|ipv6 rip \S+ enable)$/;

export function remarkOnMergedRouters(configuration: Configuration, families: readonly InterfaceSections[]): void {
  const firsts = new Map<string, Statement>();
  const note = (key: string, statement: Statement, what: string) => {
    const first = firsts.get(key) ?? statement;
    firsts.set(key, first);
    if (first === statement) return;
    const [earlier, later] = first.line < statement.line ? [first, statement] : [statement, first];
    configuration.remark(later, "changed", mergedSectionMessage(earlier, what));
  };
  const noteRepeats = (scope: string, statements: readonly Statement[]) => {
    for (const statement of statements.filter(({ text }) => TYPED_ONCE.test(text)))
      note(`${scope} ${statement.text}`, statement, "this line repeats");
  };
  noteRepeats("", [...configuration.sectionsByName(TYPED_ONCE).values()].flat());
  for (const { name, statement, subnets, ripStatements } of families.flatMap(({ all }) => [...all.values()])) {
    noteRepeats(name, ripStatements);
    // Linux allows one subnet on two interfaces, but a Cisco router does not.
    for (const subnet of configuration.isIos ? subnets : [])
      note(formatPrefix(subnet), statement, "this interface has the same subnet as the one at");
  }
}
