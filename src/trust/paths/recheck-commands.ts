/** The operator's `riptp recheck` commands. Each has the whole table reviewed, and takes effect as a path's turn comes. */
import type { Speaker } from "../../rip/speaker.js";
import { contains, type Prefix } from "../../wire/address.js";
import type { Path } from "./path.js";

/** The review of even the largest table is over by then. */
const COMMAND_LIFETIME_MS = 60_000;
/** More commands than this at a time are replaced by one for the whole table. */
const MAX_COMMANDS = 32;

interface Command {
  readonly within: Prefix | undefined;
  readonly endsAt: number;
  readonly appliedTo: WeakSet<Path>;
}

export class RecheckCommands {
  private commands: Command[] = [];

  constructor(private readonly speaker: Speaker) {}

  add(within: Prefix | undefined): void {
    const isForAll = within === undefined || this.commands.length >= MAX_COMMANDS;
    const endsAt = this.speaker.ports.clock.now() + COMMAND_LIFETIME_MS;
    const command = { within: isForAll ? undefined : within, endsAt, appliedTo: new WeakSet<Path>() };
    this.commands = isForAll ? [command] : [...this.commands, command];
    this.speaker.reconsiderAll("validation");
  }

  applyTo(path: Path): void {
    if (this.commands.length === 0) return;
    const { rib, ports } = this.speaker;
    const { address, length } = rib.routes.prefix(path.route);
    this.commands = this.commands.filter(({ endsAt }) => ports.clock.now() < endsAt);
    for (const { within, appliedTo } of this.commands) {
      if (appliedTo.has(path) || (within && (length < within.length || !contains(within, address)))) continue;
      appliedTo.add(path);
      path.onRecheckCommand();
    }
  }
}
