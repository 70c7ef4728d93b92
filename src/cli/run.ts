import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { messageOf, UserError } from "../settings/user-error.js";
import { example, familiesOption } from "./printing.js";

interface RunOptions {
  config?: string;
  passive: string[];
  families?: string[];
  validation?: string;
  socket?: string;
  stateDir?: string;
  logLevel?: string;
  allowMisbehavior?: boolean;
}

const fieldsOf = (value: unknown): Record<string, unknown> =>
  typeof value === "object" && value !== null ? { ...value } : {};

/** Returns the written settings with the command line's options applied over them. */
function withOptions(value: unknown, { validation, socket, stateDir, logLevel }: RunOptions): unknown {
  if (!validation && !socket && !stateDir && !logLevel) return value;
  const fields = fieldsOf(value);
  if (validation) fields.validation = { ...fieldsOf(fields.validation), mode: validation };
  if (socket) fields["control-socket"] = resolve(socket);
  if (stateDir) fields["state-dir"] = resolve(stateDir);
  if (logLevel) fields["log-level"] = logLevel;
  return fields;
}

async function run(names: string[], options: RunOptions): Promise<void> {
  const { config, passive, families } = options;
  const interfaces = [...new Set([...passive, ...names])].map((name) => ({
    name,
    passive: passive.includes(name),
    families,
  }));
  if (config && families) throw new UserError("with --config, give each interface its families in the settings file");
  if (config && interfaces.length > 0)
    throw new UserError("name the interfaces either in the settings file or here, not both");
  if (!config && interfaces.length === 0)
    throw new UserError("name the interfaces to use, or a settings file with --config");
  const { interpretSettings, readSettings } = await import("../settings/settings.js");
  const { runDaemon } = await import("../daemon/daemon.js");
  const loadSettings = () => {
    if (config) return readSettings(config, (value) => withOptions(value, options));
    try {
      return interpretSettings(withOptions({ interfaces }, options));
    } catch (error) {
      throw new UserError(messageOf(error));
    }
  };
  await runDaemon({ loadSettings, allowMisbehavior: options.allowMisbehavior ?? false });
}

export function addRun(program: Command): void {
  program
    .command("run")
    .description(
      "run the router in the foreground; SIGHUP reloads the settings, SIGTERM stops it and withdraws its routes, and SIGQUIT stops it and keeps them for a restart",
    )
    .argument(
      "[interfaces...]",
      "the interfaces to run RIP on, as names, patterns such as 'eth*', or prefixes such as 10.0.0.0/8",
    )
    .option("-c, --config <file>", "the settings file, in YAML")
    .option(
      "--passive <interface>",
      "advertise this interface's networks, but do not run RIP on it (repeatable)",
      (name, names: string[]) => [...names, name],
      [],
    )
    .addOption(
      new Option(
        "--validation <mode>",
        "how the routes that neighbors announce are validated (default: enforce)",
      ).choices(["off", "observe", "enforce", "strict"]),
    )
    .addOption(familiesOption("ipv4"))
    .option("--socket <path>", "where to create the control socket")
    .option("--state-dir <folder>", "where state is kept across restarts")
    .addOption(
      new Option(
        "--log-level <level>",
        "info is the default; debug adds each triangle check, probe and verdict",
      ).choices(["debug", "info", "warn", "error"]),
    )
    .option("--allow-misbehavior", "allow the setting `misbehave`, which makes the router lie; for labs only")
    .addHelpText("after", example("riptp run eth0 eth1 --passive lan0", "riptp run --config /etc/riptp/riptp.yaml"))
    .action(run);
}
