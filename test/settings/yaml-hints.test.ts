/** A typo gets a message that names the cause. No message quotes the text, which may be a secret. */
import { chmodSync } from "node:fs";
import { expect, test } from "vitest";
import { readSettings } from "../../src/settings/settings.js";
import { fileWith, riptp, scratch } from "../support/files.js";

const COLON = "a space is missing after the colon";
const ETH0 = "interfaces:\n  - name: eth0\n";

test.for([
  ["interfaces:\n  - name:eth0", `:2: ${COLON}`],
  ["interfaces:\n  - name:eth0\n    passive: true", `:2: ${COLON}`],
  [`${ETH0}    passive:true`, `:3: ${COLON}`],
  ["interfaces: [{name:eth0}]", `:1: ${COLON}`],
  [`${ETH0}timers:\n  update:5`, `:4: ${COLON}`],
  [`${ETH0}    auth: {type: md5, keys: [{secret:sesame}]}`, `:3: ${COLON}`],
  [`\`\`\`yaml\n${ETH0}\`\`\``, ":1: a Markdown fence"],
  ["interfaces:\n  -name: eth0", ":2: a space is missing after the dash"],
  ["interfaces:\n  - name:\u00a0eth0", ":2: a no-break space"],
  ["interfaces:\n  -\u00a0name: eth0", ":2: a no-break space"],
  [`${ETH0}validation:\u00a0off`, ":3: a no-break space"],
  [
    `${ETH0}  passive: true`,
    ":3: the indentation is wrong: this line is indented by 2, but needs 4 to align with line 2",
  ],
  [
    `${ETH0}      passive: true`,
    ":3: the indentation is wrong: this line is indented by 6, but needs 4 to align with line 2",
  ],
  [
    "interfaces:\n  - eth0\n    - eth1",
    ":3: the indentation is wrong: this line is indented by 4, but needs 2 to align with line 2",
  ],
  [`${ETH0}passive: true`, ":3: passive: unknown key here; it belongs under interfaces, so indent it further"],
  [`${ETH0}    validation: off`, ":3: interfaces[0].validation: unknown key here; it belongs at the top level"],
  [`${ETH0}    auth:\n      passive: true`, "it belongs directly under interfaces, so indent it less"],
  // A colon in a value or a comment is not a typo.
  [
    `${ETH0}    cost: 99 # was:1\n    auth: {type: md5, keys: [{secret: "sesame,key:x"}]}`,
    ":3: interfaces[0].cost: must be at most 15",
  ],
])("the cause is named for %j", ([text, message]) => {
  const read = () => readSettings(fileWith(`${text}\n`));
  expect(read).toThrow(message);
  expect(read).not.toThrow("sesame");
});

test("check as root warns of a secret that the service's user cannot read", (context) => {
  if (process.getuid() !== 0) context.skip("only root can try a file as another user");
  const folder = scratch();
  const secret = fileWith("sesame", "eth0.secret", folder);
  const file = fileWith(`${ETH0}    auth: {type: md5, keys: [{secret-file: eth0.secret}]}\n`, "riptp.yaml", folder);
  const warned = (user = "nobody") =>
    /:3: .*secret-file: the service runs as nobody, who cannot read/.test(riptp("check", file, "--user", user).stderr);
  const modes = [
    [0o755, 0o600],
    [0o700, 0o604],
    [0o755, 0o604],
  ];
  const warnings = modes.map(([folderMode, fileMode]) => {
    chmodSync(folder, folderMode);
    chmodSync(secret, fileMode);
    return warned();
  });
  expect(warnings).toEqual([true, true, false]);
  chmodSync(secret, 0o600);
  expect(riptp("check", file, "--strict", "--user", "no-such-user")).toMatchObject({ status: 0, stderr: "" });
});
