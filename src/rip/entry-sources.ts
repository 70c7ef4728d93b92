/** A pass is one update or answer on its way out. It fills a packet at a time, so that output can be paced. */
import { asIpv4, type Ipv4, networkOf } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import { NONE, type RowSet } from "./columns.js";
import type { Exporter } from "./exporter.js";
import type { Link } from "./interfaces.js";
import type { Packer } from "./packer.js";
import type { Rib } from "./rib.js";
import { classLength, inferLength, inLinksNetwork } from "./ripv1.js";
import type { Route } from "./routes.js";
import { type OutgoingEntry, unreachableEntry } from "./update.js";

export interface Pass {
  /** Returns whether there is more. */
  fill(packer: Packer): boolean;
}

export const WHOLE_TABLE_REQUEST: Pass = {
  fill(packer) {
    packer.askForAll();
    return false;
  },
};

export class ListPass implements Pass {
  private cursor = 0;

  constructor(private readonly entries: readonly OutgoingEntry[]) {}

  fill(packer: Packer): boolean {
    for (let entry = this.entries[this.cursor]; entry; entry = this.entries[++this.cursor]) {
      if (packer.isFull) return true;
      packer.add(entry);
    }
    return false;
  }
}

export interface TablePassOptions {
  readonly link: Link;
  readonly version: 1 | 2;
  readonly exporter: Exporter;
  /** The routes that the audience has yet to hear of. The pass takes out those that it sends. */
  readonly changed?: RowSet;
  readonly onlyChanged?: boolean;
  /** Announces every route as unreachable. */
  readonly poisons?: boolean;
  readonly extras?: readonly OutgoingEntry[];
}

/** The most routes to look at for one packet, however few of them go out. */
const MAX_LOOKS = 1000;

export class TablePass implements Pass {
  private cursor = 0;
  private readonly entry = unreachableEntry({ address: 0, length: 0 });
  /** RIPv1: the best metric within each network that goes out as a whole. */
  private readonly networks = new Map<Ipv4, number>();
  private tail: Pass | undefined;

  constructor(
    private readonly rib: Rib,
    private readonly options: TablePassOptions,
  ) {}

  fill(packer: Packer): boolean {
    if (this.tail) return this.tail.fill(packer);
    const { changed, onlyChanged, extras = [] } = this.options;
    const { routes } = this.rib;
    for (let looks = 0; !packer.isFull && looks < MAX_LOOKS; looks++) {
      const route = onlyChanged && changed ? changed.next(this.cursor) : this.cursor;
      if (route === NONE || route >= routes.end) {
        const networks = [...this.networks].map(([address, metric]) => ({
          ...unreachableEntry({ address, length: classLength(address) }),
          metric,
        }));
        this.tail = new ListPass([...networks, ...extras]);
        return this.tail.fill(packer);
      }
      this.cursor = route + 1;
      changed?.delete(route);
      if (routes.exists(route)) this.announce(route, packer);
    }
    return true;
  }

  private announce(route: Route, packer: Packer): void {
    const { entry, options } = this;
    if (!options.exporter.describe(route, entry)) return;
    if (options.poisons) entry.metric = INFINITY;
    if (options.version === 2) packer.add(entry, entry.metric < INFINITY && this.rib.influence().isVerified?.(route));
    else if (this.fitsVersion1(asIpv4(entry.address), entry)) packer.add(entry);
  }

  /** RFC 2453 3.7 and 4.3: only what the receiver will read rightly. Subnets of other networks are summed up. */
  private fitsVersion1(address: Ipv4, { length, metric }: OutgoingEntry): boolean {
    if (length === 0) return true;
    const natural = classLength(address);
    if (length < natural) return false;
    if (inLinksNetwork(address, this.options.link)) return inferLength(address, this.options.link) === length;
    const network = networkOf(address, natural);
    this.networks.set(network, Math.min(metric, this.networks.get(network) ?? INFINITY));
    return false;
  }
}
