import { Argument, type Command } from "commander";
import type { RouteView } from "../router/views.js";
import { UserError } from "../settings/user-error.js";
import { example, printJson, socketOption } from "./printing.js";
import { findingsTable, interfacesTable, neighborsTable, peersTable, quarantineTable, routesTable } from "./tables.js";

const TOPICS = ["routes", "neighbors", "interfaces", "findings", "peers", "quarantine"] as const;

interface ShowOptions {
  socket: string;
  json?: boolean;
  claims?: boolean;
  doubted?: boolean;
}

function sorted(routes: readonly RouteView[]): RouteView[] {
  const order = (prefix: string) => prefix.split(/[./]/).reduce((sum, part) => sum * 256 + Number(part), 0);
  const keyed = routes.map((route) => ({ route, key: order(route.prefix) }));
  return keyed.sort((a, b) => a.key - b.key).map(({ route }) => route);
}

async function show(topic: (typeof TOPICS)[number], { socket, json, claims, doubted }: ShowOptions): Promise<void> {
  if ((claims || doubted) && topic !== "routes") throw new UserError("--claims and --doubted go with `show routes`");
  const { ask } = await import("../daemon/control/client.js");
  const print = <Row>(rows: Row[], table: (rows: Row[]) => string) =>
    json ? printJson(rows) : console.log(table(rows));
  if (topic === "neighbors") print(await ask(socket, topic), neighborsTable);
  else if (topic === "interfaces") print(await ask(socket, topic), interfacesTable);
  else if (topic === "findings") print(await ask(socket, topic), findingsTable);
  else if (topic === "peers") print(await ask(socket, topic), peersTable);
  else if (topic === "quarantine") print(await ask(socket, topic), quarantineTable);
  else print(sorted(await ask(socket, doubted ? "routes doubted" : claims ? "routes claims" : topic)), routesTable);
}

export function addShow(program: Command): void {
  program
    .command("show")
    .description("ask a running router")
    .addArgument(new Argument("<what>").choices(TOPICS))
    .option("--claims", "with routes: every neighbour's claim, its verdict and the evidence")
    .option("--doubted", "with routes: as --claims, but only where a claim is held, refused or refuted")
    .addOption(socketOption())
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp show routes", "riptp show routes --doubted", "riptp show findings --json"))
    .action(show);
}
