/** Configures, starts and queries riptp in a lab, and selects the right speaker for each router. */
import { join } from "node:path";
import { stringify } from "yaml";
import { ask, tell } from "../../daemon/control/client.js";
import { shellQuote } from "../../settings/user-error.js";
import { KEY_FILES, keyFilesOf } from "../file/keys.js";
import type { RouterPlan } from "../file/router-plan.js";
import type { LabNode, Port } from "../file/topology.js";
import { bird } from "./speakers/bird.js";
import { frrFor } from "./speakers/frr.js";
import type { SpeakerKind } from "./speakers/kind.js";

export const controlSocket = (home: string): string => join(home, "riptp.sock");

const riptp: SpeakerKind = {
  files: (config) => ({ "riptp.yaml": config }),
  editableFiles: ["riptp.yaml"],
  reload: async (home) => void (await tell(controlSocket(home), { action: "reload" })),
  config: (_, { settings, keys }) =>
    stringify({ ...settings, peers: keys && KEY_FILES, "control-socket": "riptp.sock", "state-dir": "state" }),
  programs: (home, command) => [
    {
      name: "riptp",
      argv: [...command, "run", "--config", join(home, "riptp.yaml"), "--allow-misbehavior"],
      socket: controlSocket(home),
    },
  ],
  metrics: async (home) =>
    new Map((await ask(controlSocket(home), "routes")).map(({ prefix, metric }) => [prefix, metric])),
};

const monitorOn = (port: Port | undefined): SpeakerKind => ({
  ...riptp,
  programs(home, command) {
    const socket = controlSocket(home);
    return [
      {
        name: "riptp",
        argv: [...command, "monitor", port?.interface ?? "", "--config", join(home, "riptp.yaml"), "--socket", socket],
        socket,
      },
    ];
  },
});

export function speakerOf(router: LabNode): SpeakerKind {
  if (router.type === "monitor") return monitorOn(router.ports[0]);
  return router.type === "bird" ? bird : router.type === "frr" ? frrFor(router.families) : riptp;
}

/** Returns the files that the router's folder must contain, by name. */
export function filesOf(router: LabNode, plan: RouterPlan): Record<string, string> {
  const { files, config } = speakerOf(router);
  return { ...files(plan.config ?? config(router, plan)), ...(plan.keys && keyFilesOf(plan.keys)) };
}

/**
 * Returns a wrapper script with the name of the daemon's client. First in the PATH, it connects the client to this
 * router.
 */
export function clientOf(router: LabNode, home: string): { name: string; script: string } | undefined {
  const argv = speakerOf(router).client?.(home);
  return argv?.[0]
    ? { name: argv[0], script: `#!/bin/sh\nPATH=\${PATH#*:} exec ${argv.map(shellQuote).join(" ")} "$@"\n` }
    : undefined;
}
