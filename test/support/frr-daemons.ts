/**
 * Runs FRR's daemons in a node of a `KernelWorld`, beside whatever router the node has. The lab needs a router of type
 * `frr`, which may be stopped, because only then does it set up the groups and folders that FRR needs.
 */
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { need } from "./kernel-world.js";

/** Starts zebra and the other daemons, and loads the configuration as FRR's service does. Returns a way to run vtysh. */
export async function startFrr(world, name, daemons = [], config = "") {
  need(world.context, "zebra", "vtysh", ...daemons);
  const node = world.node(name);
  const path = (file) => join(world.lab.home(node), file);
  for (const daemon of ["zebra", ...daemons]) {
    const paths = ["-f", "/dev/null", "-i", path(`${daemon}.lock`), "-z", path("zebra.api"), "--vty_socket", path("")];
    rmSync(path(`${daemon}.vty`), { force: true });
    await world.lab.launch(node, daemon, [daemon, "-u", "root", "-g", "root", "-P", "0", "--log", "stdout", ...paths]);
    await world.until(10, () =>
      world.context.expect(existsSync(path(`${daemon}.vty`)), world.lab.log(node, daemon)).toBe(true),
    );
  }
  const vtysh = (...argv) => world.exec(name, "vtysh", "--vty_socket", path(""), "--config_dir", path(""), ...argv);
  writeFileSync(path("vtysh.conf"), "");
  writeFileSync(path("frr.conf"), `${config}\n`);
  await vtysh("-f", path("frr.conf"));
  return (...commands) => vtysh(...commands.flatMap((command) => ["-c", command]));
}
