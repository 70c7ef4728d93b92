/** The interface through which the lab drives each kind of RIP speaker: riptp, BIRD and FRR. */
import { connect } from "node:net";
import { join } from "node:path";
import type { RouterPlan } from "../../file/router-plan.js";
import type { LabNode } from "../../file/topology.js";
import type { Outcome } from "../commands.js";

export interface Program {
  readonly name: string;
  readonly argv: readonly string[];
  /** The path of a socket that exists once the program is ready. */
  readonly socket: string;
}

export interface SpeakerKind {
  /** The program that must be installed, and the Debian package that provides it. */
  readonly needs?: { readonly tool: string; readonly package: string };
  config(node: LabNode, plan: RouterPlan): string;
  /** Returns the files that the router's folder needs for a generated or user-supplied configuration. */
  files(config: string): Record<string, string>;
  /** Comments out the lines of an edited file that cannot work in a lab. */
  adaptEditedFile?(text: string): string;
  /** The files that `riptp lab edit` opens. */
  readonly editableFiles: readonly string[];
  /** Makes the daemon reread its files, and throws if it rejects them. A daemon without this method is restarted. */
  reload?(home: string): Promise<void>;
  /** Returns the daemon's own messages about the configuration lines that it ignored at startup. */
  configErrors?(
    log: string,
    check: (argv: readonly string[]) => Promise<Outcome>,
    home: string,
    program: string,
  ): Promise<string[]>;
  /** Returns the router's programs in the order in which they start. `home` is the router's folder. */
  programs(home: string, riptp: readonly string[]): Program[];
  /** Returns the command line of the daemon's interactive client. */
  client?(home: string): readonly string[];
  /** Returns the metric of every prefix that the router can reach. */
  metrics(home: string): Promise<Map<string, number>>;
}

export const wholeSeconds = (time: number): number => Math.max(1, Math.round(time / 1000));

/** Returns the file in the node's folder that receives a program's output. */
export const logFile = (home: string, program: string): string => join(home, `${program}.log`);

/**
 * The file exists only inside the lab, because outside the lab's PID namespace its number would name another process.
 */
export const pidFile = (node: string, program: string): string => `/run/lab.${node}.${program}.pid`;

/** Sends a command to a daemon's socket, and reads until the answer matches `end`. */
export function askSocket(path: string, command: string, end: RegExp): Promise<string> {
  return new Promise((resolve, reject) => {
    let answer = "";
    const socket = connect({ path }).setTimeout(5000, () => socket.destroy(new Error("no answer")));
    socket
      .on("error", reject)
      .on("close", () =>
        end.test(answer)
          ? resolve(answer)
          : reject(new Error("the daemon closed the connection before its answer was complete")),
      );
    socket.on("data", (data) => {
      answer += data;
      if (end.test(answer)) socket.destroy();
    });
    socket.write(command);
  });
}
