import { expect, test } from "vitest";
import { fileWith, riptp, scratch } from "../support/files.js";

const subcommands = (...path) =>
  [...riptp(...path, "--help").stdout.matchAll(/^ {2}(?!help|riptp)([a-z]+) .*\S {2}/gm)].map(([, name]) =>
    [...path, name].join(" "),
  );

test.each(["", ...subcommands(), ...subcommands("lab"), ...subcommands("sim")])(
  "riptp %s --help has an example",
  (command) => {
    expect(riptp(...command.split(" ").filter(Boolean), "--help")).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/Examples?:\n {2}riptp /),
    });
  },
);

test.each([
  ["frobnicate", "unknown command"],
  ["run", "name the interfaces"],
  ["lab run lair", 'did you mean "liar"'],
  ["quarantine 10.0.0.2 --algorithm rollback", "needs --since"],
  ["audit /no/such.json", "there is no such file"],
  ["check /no/such.yaml", "there is no such file"],
  ["show routes --json --socket /no/such.sock", "no daemon listens"],
  ["show routes 10.0.0 --socket /no/such.sock", "not an IPv4 address"],
  ["show neighbors 10.0.0.1 --socket /no/such.sock", "goes with `show routes`"],
  ["explain 10.0.0.1/8 --socket /no/such.sock", "host bits"],
  ["recheck 10.0.0.1/8 --socket /no/such.sock", "host bits"],
  ["show neighbors --unprotected --socket /no/such.sock", "goes with `show routes`"],
  ["show received --socket /no/such.sock", "needs a neighbor's address"],
  ["show advertised --socket /no/such.sock", "needs the name of one interface"],
  ["show findings --check --follow --socket /no/such.sock", "not with --follow"],
  ["import bird bird.conf", "choices are frr"],
  ["probe 10.0.0.1/8 --via 10.0.0.2 --metric 1", "host bits"],
  ["probe 10.0.0.0/8 --via 10.0.0.2 --metric 16", "from 1 to 15"],
])("riptp %s fails with status 2 and its cause", (command, cause) => {
  expect(riptp(...command.split(" "))).toMatchObject({ status: 2, stdout: "", stderr: expect.stringContaining(cause) });
});

test("check --json prints settings that can be read again, with defaults and without secrets", () => {
  const { stdout, status } = riptp(
    "check",
    fileWith("interfaces: [{name: eth0, auth: {type: text, keys: [{secret: sesame}]}}]"),
    "--json",
  );
  expect([status, stdout.includes("sesame")]).toEqual([0, false]);
  expect(JSON.parse(stdout)).toMatchObject({
    timers: { update: 30 },
    validation: { mode: "enforce" },
    "state-dir": "/var/lib/riptp",
  });
  expect(JSON.parse(riptp("check", fileWith(stdout), "--json").stdout)).toEqual(JSON.parse(stdout));
});

test("`quarantine --since` without an operator's key says that it starts no rollback", () => {
  const { stderr } = riptp("quarantine", "10.0.0.2", "--since", "10m", "--socket", `${scratch()}/riptp.sock`);
  expect(stderr).toContain("--since has no effect without --key");
});
