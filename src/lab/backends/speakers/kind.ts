/** What the lab needs of each kind of router. */
import { connect } from "node:net";
import { join } from "node:path";
import type { RouterPlan } from "../../file/router-plan.js";
import type { LabNode } from "../../file/topology.js";
import type { Outcome } from "../commands.js";

export interface Program {
  readonly name: string;
  readonly argv: readonly string[];
  /** Exists once the program is ready. */
  readonly socket: string;
}

export interface SpeakerKind {
  /** What must be installed, and the Debian package that has it. */
  readonly needs?: { readonly tool: string; readonly package: string };
  config(node: LabNode, plan: RouterPlan): string;
  /** What its folder must hold for that, or for the user's own. */
  files(config: string): Record<string, string>;
  /** Those of them that a person may change. */
  readonly edited: readonly string[];
  /** Has it read them again, and throws if it refuses them. One that cannot is restarted. */
  reload?(home: string): Promise<void>;
  /** Its own words on the lines that it has passed over as it started. */
  refusals?(
    log: string,
    check: (argv: readonly string[]) => Promise<Outcome>,
    home: string,
    program: string,
  ): Promise<string[]>;
  /** In the order in which they start. `home` is the router's own folder. */
  programs(home: string, riptp: readonly string[]): Program[];
  /** The command with which a person asks it. */
  client?(home: string): readonly string[];
  /** Of every prefix that it can reach. */
  metrics(home: string): Promise<Map<string, number>>;
}

export const seconds = (time: number): number => Math.max(1, Math.round(time / 1000));

/** Where a program's output goes, in its node's folder. */
export const logFile = (home: string, program: string): string => join(home, `${program}.log`);

/** Inside the lab alone, since outside it the number in it is that of another process. */
export const pidFile = (node: string, program: string): string => `/run/lab.${node}.${program}.pid`;

/** Sends a command to a daemon's socket, and reads until the answer matches `end`. */
export function askSocket(path: string, command: string, end: RegExp): Promise<string> {
  return new Promise((resolve, reject) => {
    let answer = "";
    const socket = connect({ path }).setTimeout(5000, () => socket.destroy(new Error("no answer")));
    socket.on("error", reject).on("close", () => (end.test(answer) ? resolve(answer) : reject(new Error("cut short"))));
    socket.on("data", (data) => {
      answer += data;
      if (end.test(answer)) socket.destroy();
    });
    socket.write(command);
  });
}
