/** Recognizes the configurations that the importer cannot read, so that the error can point to the right table. */

/** Each system, with lines that only its configuration has. The first match counts. */
const SYSTEMS: readonly (readonly [name: string, line: RegExp])[] = [
  ["BIRD", /^[ \t]*(protocol|template)\s+(rip|kernel|device|direct|static)\b[\w\s']{0,100}\{/im],
  ["MikroTik RouterOS", /(^|> ?)[ \t]?\/?routing[ /]rip|^#.* by RouterOS|^\/(ip|ipv6|interface|routing)[ /][a-z]/m],
  [
    "Junos",
    /\b(set|edit) (protocols rip(ng)? group|interfaces \S+ unit|(routing|policy)-options)\b|\bneighbor [a-z][\w/-]{0,20}\.\d+( ?[;{]|$)/m,
  ],
  // Junos and VyOS both use braces, but only Junos ends a statement with a semicolon.
  ["Junos", /^[ \t]*(protocols|rip|ripng|interfaces) ?\{[^;]{0,500};[ \t}]*(#.*)?$/m],
  ["VyOS", /\b(set|edit) (protocols rip|interfaces ethernet )|^[ \t]*(protocols|rip|ripng|interfaces) ?\{/m],
  ["Cisco NX-OS", /(^|#)[ \t]{0,8}(feature rip|ip router rip \S+)[ \t]*$/m],
  ["Cisco IOS XR", /^!! IOS XR|^router rip\n( .*\n){0,50} +interface /m],
];

/** Returns why the text cannot be imported, if it is recognized as another system's configuration. */
export function explainOtherSystem(text: string): string | undefined {
  const [name] = SYSTEMS.find(([, line]) => line.test(text)) ?? [];
  return (
    name &&
    `it is a ${name} configuration, and the importer reads only FRR, Quagga, Cisco IOS and ASA; translate it by hand with the tables under "Setting by setting" in docs/running/migrating.md`
  );
}
