/**
 * The second control socket, for the members of `read-only-group`. The kernel decides who may connect. This socket
 * answers queries and has no way to perform an action, so an action that is added later is refused too. It has its own
 * backlog, client limit and queue, so its clients cannot keep the operator waiting at the other socket.
 */
import { lstatSync, unlinkSync } from "node:fs";
import { openToGroup, privateFolderAbove } from "../../linux/group-access.js";
import { groupIdOf } from "../../linux/libc.js";
import type { Problem, ProblemView } from "../../router/problems/problem.js";
import { readOnlySocketOf } from "../../settings/paths.js";
import { messageOf, shellQuote } from "../../settings/user-error.js";
import { type DaemonAccess, UNKNOWN_REQUEST } from "./protocol.js";
import { ControlServer } from "./server.js";

const LIMITS = { maxClients: 64, maxServed: 4 };
/** Finding the problems can take milliseconds, so a client that asks in a loop gets a list that is up to this old. */
const PROBLEMS_REUSE_MS = 200;
const REFUSAL =
  "members of read-only-group can only look, and this command changes the router or makes it send packets. Run it as the user who runs the daemon, or with sudo";

/** An error in the settings may quote a misplaced secret, from a file that the group cannot read. */
const withoutQuotedSettings = (problem: ProblemView): ProblemView =>
  problem.kind === "reload-refused"
    ? {
        ...problem,
        text: "The last reload was refused, so the old settings are in force, and a restart would fail. Run this command with sudo to see the mistake.",
      }
    : problem;

function serverFor({ routers, settings, problems }: DaemonAccess): ControlServer {
  let latest: { readonly at: number; readonly list: ProblemView[] } | undefined;
  const recentProblems = () => {
    if (!latest || performance.now() >= latest.at + PROBLEMS_REUSE_MS)
      latest = { list: problems().map(withoutQuotedSettings), at: performance.now() };
    return latest.list;
  };
  return new ControlServer({
    ...LIMITS,
    daemon: { routers, settings, problems: recentProblems, reload: () => REFUSAL },
    // A request that is not JSON is a query from a later release.
    perform: (request) => (request.startsWith("{") ? REFUSAL : UNKNOWN_REQUEST),
  });
}

export class ReadOnlySocket {
  private readonly path: string;
  private current: { readonly gid: number; readonly server: ControlServer } | undefined;
  /** Why the group has no access, if it has none. */
  fault: string | undefined;

  /** The caller must have the control socket open, which makes the path beside it ours too. */
  constructor(
    controlSocket: string,
    private readonly daemon: DaemonAccess,
  ) {
    this.path = readOnlySocketOf(controlSocket);
  }

  /** Opens the socket to this group, and disconnects the members of a former one. A failure only sets `fault`. */
  configure(group: string | undefined): void {
    this.fault = undefined;
    try {
      const gid = group === undefined ? undefined : /^\d+$/.test(group) ? Number(group) : groupIdOf(group);
      if (gid === undefined || gid !== this.current?.gid) this.reopen(gid);
      if (group === undefined) return;
      if (gid === undefined) throw new Error("this host has no such group. Create it, or correct the name");
      const folder = privateFolderAbove(this.path);
      if (folder) throw new Error(`only its owner may enter ${folder}. Run chmod o+x ${shellQuote(folder)}`);
    } catch (error) {
      if (group !== undefined) this.fault = `read-only-group ${group} cannot use ${this.path}: ${messageOf(error)}`;
    }
  }

  *problems(): Generator<Problem> {
    if (this.fault) yield { kind: "no-group-access", interface: null, text: `The ${this.fault}. Then reload.` };
  }

  close(): void {
    this.current?.server.close();
    this.current = undefined;
  }

  private reopen(gid: number | undefined): void {
    this.close();
    // A daemon that was killed has left its socket behind.
    if (lstatSync(this.path, { throwIfNoEntry: false })?.isSocket()) unlinkSync(this.path);
    if (gid === undefined) return;
    const server = serverFor(this.daemon);
    server.listen(this.path).catch(() => {});
    if (!server.isListening)
      throw new Error("it cannot be created. Remove any file of that name, and check that the disk has room");
    try {
      openToGroup(this.path, gid);
    } catch (error) {
      server.close();
      throw error;
    }
    this.current = { gid, server };
  }
}
