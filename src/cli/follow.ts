/** `show findings --follow`. It asks again each second, and so carries on across a restart of the daemon. */
import { setTimeout as sleep } from "node:timers/promises";
import { ask } from "../daemon/control/client.js";
import type { Finding } from "../runtime/findings.js";
import { messageOf } from "../settings/user-error.js";
import { warn } from "./printing.js";

const INTERVAL = 1000;

const stateOf = ({ time, kind, severity, neighbor, prefix, ended }: Finding): string =>
  JSON.stringify([time, kind, severity, neighbor, prefix, ended]);

/** Prints the findings that there are, and then each as it begins or ends, until nobody reads them. */
export async function followFindings(socket: string, print: (news: Finding[]) => void): Promise<void> {
  let [all, known, isAway, isRead] = [await ask(socket, "findings"), new Set<string>(), false, true];
  process.stdout.once("error", () => {
    isRead = false;
  });
  while (isRead) {
    const news = all.filter((finding) => !known.has(stateOf(finding)));
    known = new Set(all.map(stateOf));
    if (news.length > 0) print(news);
    await sleep(INTERVAL);
    try {
      [all, isAway] = [await ask(socket, "findings"), false];
    } catch (error) {
      if (!isAway) warn(`waiting for the daemon: ${messageOf(error)}`);
      isAway = true;
    }
  }
}
