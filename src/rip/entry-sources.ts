/**
 * An entry source supplies the entries of one update, request or answer. It fills one packet at a time, so that output
 * can be paced.
 */
import { asIpv4, type Ipv4, networkOf } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import { NONE, type RowSet } from "./columns.js";
import type { Exporter } from "./exporter.js";
import type { Link } from "./interfaces.js";
import type { Packer } from "./packer.js";
import type { Rib } from "./rib.js";
import { classLength, inferLength, isInClassfulNetworkOf } from "./ripv1.js";
import type { Route } from "./routes.js";
import { type OutgoingEntry, unreachableEntry } from "./update.js";

export interface EntrySource {
  /** Adds entries until the packet is full, and returns whether more may follow. */
  fill(packer: Packer): boolean;
}

/** Takes the entries of an update. It is a packet, except when `riptp show advertised` lists them. */
export type EntrySink = Pick<Packer, "isFull" | "add">;

export const WHOLE_TABLE_REQUEST: EntrySource = {
  fill(packer) {
    packer.addWholeTableRequest();
    return false;
  },
};

export class ListSource implements EntrySource {
  private cursor = 0;

  constructor(private readonly entries: readonly OutgoingEntry[]) {}

  fill(packer: EntrySink): boolean {
    for (let entry = this.entries[this.cursor]; entry; entry = this.entries[++this.cursor]) {
      if (packer.isFull) return true;
      packer.add(entry);
    }
    return false;
  }
}

export interface TableSourceOptions {
  readonly link: Link;
  readonly version: 1 | 2;
  readonly exporter: Exporter;
  /** The changed routes that the destination has not been sent yet. Each route is removed when its turn comes. */
  readonly changed?: RowSet;
  readonly onlyChanged?: boolean;
  /** Whether every route is advertised as unreachable. */
  readonly poisons?: boolean;
  /** Entries to send after those of the table. */
  readonly extras?: readonly OutgoingEntry[];
}

/** The most routes to visit for one packet, however few of them are advertised. */
const MAX_ROUTES_PER_FILL = 1000;

/** Reads each route from the table only when its packet is built, so a slow update never carries stale metrics. */
export class TableSource implements EntrySource {
  private cursor: Route = 0;
  private readonly entry = unreachableEntry({ address: 0, length: 0 });
  /** For RIPv1, the best metric within each classful network that is advertised as a summary. */
  private readonly networks = new Map<Ipv4, number>();
  private tail: ListSource | undefined;

  constructor(
    private readonly rib: Rib,
    private readonly options: TableSourceOptions,
  ) {}

  fill(packer: EntrySink): boolean {
    if (this.tail) return this.tail.fill(packer);
    const { changed, onlyChanged, extras = [] } = this.options;
    const { routes } = this.rib;
    for (let visited = 0; !packer.isFull && visited < MAX_ROUTES_PER_FILL; visited++) {
      const route = onlyChanged && changed ? changed.next(this.cursor) : this.cursor;
      if (route === NONE || route >= routes.end) {
        const networks = [...this.networks].map(([address, metric]) => ({
          ...unreachableEntry({ address, length: classLength(address) }),
          metric,
        }));
        this.tail = new ListSource([...networks, ...extras]);
        return this.tail.fill(packer);
      }
      this.cursor = route + 1;
      changed?.delete(route);
      if (routes.exists(route)) this.announce(route, packer);
    }
    return true;
  }

  private announce(route: Route, packer: EntrySink): void {
    const { entry, options } = this;
    if (!options.exporter.describe(route, entry)) return;
    if (options.poisons) entry.metric = INFINITY;
    if (options.version === 2) packer.add(entry, entry.metric < INFINITY && this.rib.influence().isVerified?.(route));
    else if (this.fitsVersion1(asIpv4(entry.address), entry)) packer.add(entry);
  }

  /**
   * Whether a RIPv1 receiver would infer the right mask (RFC 2453 3.7 and 4.3). A subnet of another classful network is
   * not sent, but is added to that network's summary.
   */
  private fitsVersion1(address: Ipv4, { length, metric }: OutgoingEntry): boolean {
    if (length === 0) return true;
    const classfulLength = classLength(address);
    if (length < classfulLength) return false;
    if (isInClassfulNetworkOf(address, this.options.link)) return inferLength(address, this.options.link) === length;
    const network = networkOf(address, classfulLength);
    this.networks.set(network, Math.min(metric, this.networks.get(network) ?? INFINITY));
    return false;
  }
}
