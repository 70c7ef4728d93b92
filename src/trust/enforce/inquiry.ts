import type { Address } from "../../wire/address.js";
import { MEASURING_TTL, type Reading } from "../reading.js";

/** Unanswered probes that make a silence: each usual address, and one more. Also the most in flight. */
const ROUND = 4;

type Distance = Extract<Reading, { kind: "reached" | "vacant" | "beyond" }>;

export type Task =
  /** Probe with TTL = metric + 1. */
  | "check"
  /** Refuted: probe with a high TTL, for the real distance. */
  | "measure"
  /** Close: see whether another address tells a host from a lie by one hop. */
  | "cross-check";

/** "vacant" is proven by a router that found no host. That is weaker than a host's own answer, being easy to stage. */
export type InquiryVerdict = "untested" | "proven" | "vacant" | "close" | "refuted" | "silent";

/** The reasoning about one claimed distance: which probe comes next, and what the answers add up to. */
export class Inquiry {
  verdict: InquiryVerdict = "untested";
  /** The true metric of a refuted claim. */
  measured: number | undefined;
  /** Refuted by a probe that came back to us after this many hops; else 0. */
  circle = 0;
  /** The verdict is about an earlier form of the claim. */
  stale = false;
  /** The address that has answered for itself, or 0; and from how far. */
  live: Address = 0;
  hops = 0;

  task: Task | undefined;
  /** Changes with the task, so that late answers to an earlier one can be told. */
  generation = 0;
  sent = 0;
  inFlight = 0;
  /** Whether a probe of this task has outlasted its timer. */
  quiet = false;
  private misses = 0;
  /** The address that gave the verdict. */
  private decisive: Address = 0;
  private hasAnswered = false;
  /** The addresses that this cross-check has found to be close as well. */
  private alsoClose: readonly Address[] = [];

  constructor(
    public metric: number,
    private readonly addresses: readonly Address[],
  ) {}

  begin(task: Task | undefined): void {
    this.task = task;
    this.generation++;
    this.sent = 0;
    this.inFlight = 0;
    this.misses = 0;
    this.quiet = false;
    this.alsoClose = [];
  }

  /** The claim has a new metric or gateway, or is made again. Proof is lost with that, and doubt is not. */
  restate(metric: number): void {
    const stillRefuted = this.verdict === "refuted" && metric < (this.measured ?? this.metric + 1);
    if (!stillRefuted && this.verdict !== "silent") {
      this.verdict = "untested";
      this.measured = undefined;
    }
    this.metric = metric;
    this.stale = true;
    // A check goes on counting its misses, or a black hole could keep changing its metric and never fall silent.
    if (this.task !== "check") this.begin("check");
  }

  /** Whether the task has a probe to send now, and is not just waiting for those in flight. */
  wantsProbe(): boolean {
    const awaitsSearch = this.verdict === "vacant" && !this.stale && this.misses === 0;
    return this.inFlight < (awaitsSearch ? 1 : ROUND) && this.misses + this.inFlight < this.missesAllowed();
  }

  /** `shared` is an address that has answered through another neighbour, or 0. */
  nextProbe(shared: Address): { address: Address; ttl: number } {
    const ttl = this.task === "measure" ? MEASURING_TTL : this.metric + 1;
    if (this.task === "cross-check") return { address: this.rotate(this.otherAddresses()), ttl };
    const known = this.task === "measure" ? this.live || shared : this.knownAddress(shared);
    return { address: known && this.misses + this.inFlight < ROUND ? known : this.rotate(this.addresses), ttl };
  }

  /** Moves the task on. It is over when `task` is undefined. */
  absorb(address: Address, reading: Reading, shared: Address): void {
    // No host there, while one is known to answer: this way does not lead to the same network.
    const misleads = reading.kind === "vacant" && this.task !== "cross-check" && (this.live || shared) !== 0;
    if (reading.kind === "nothing" || misleads) this.miss(1);
    else if (reading.kind === "returned") {
      this.measured = undefined;
      this.rule("refuted", address, undefined);
      this.circle = reading.hops;
    } else if (this.task === "cross-check") this.crossChecked(address, reading);
    else if (this.task === "measure") this.measuredAt(address, reading);
    else this.checked(address, reading);
  }

  private knownAddress(shared: Address): Address {
    return this.verdict === "refuted" ? this.decisive : this.live || shared || this.decisive;
  }

  private rotate(addresses: readonly Address[]): Address {
    return addresses[this.sent % addresses.length] ?? 0;
  }

  private otherAddresses(): Address[] {
    return this.addresses.filter((address) => address !== this.live && !this.alsoClose.includes(address));
  }

  /** Loss must not pass for silence, least of all on a way that has answered before. */
  private missesAllowed(): number {
    if (this.task !== "check") return ROUND;
    if (this.verdict === "silent") return Math.min(ROUND, this.addresses.length);
    return this.hasAnswered ? 2 * ROUND : ROUND;
  }

  private miss(count: number): void {
    this.misses += count;
    if (this.task === "check" && this.misses >= ROUND) this.live = 0;
    if (this.misses < this.missesAllowed()) return;
    if (this.task === "check") {
      this.hasAnswered = false;
      this.rule("silent", 0, undefined);
    } else {
      this.measured = undefined;
      this.begin(undefined);
    }
  }

  private rule(verdict: InquiryVerdict, address: Address, next: Task | undefined): void {
    this.verdict = verdict;
    this.decisive = address;
    this.stale = false;
    this.circle = 0;
    if (verdict !== "refuted") this.measured = undefined;
    this.begin(next);
  }

  private reach(address: Address, hops: number): void {
    this.live = address;
    this.hops = hops;
  }

  private checked(address: Address, { kind, hops }: Distance): void {
    this.hasAnswered = true;
    if (kind === "beyond") {
      // With the TTL of an earlier and lower metric, this says nothing about the present one.
      if (hops > this.metric) this.rule("refuted", address, "measure");
      return;
    }
    const asBefore = this.verdict === "proven" && address === this.live && hops === this.hops;
    if (kind === "reached") this.reach(address, hops);
    if (hops <= this.metric) this.rule(kind === "reached" ? "proven" : "vacant", address, undefined);
    else if (kind === "vacant" || hops > this.metric + 1) this.rule("refuted", address, "measure");
    else if (asBefore) this.rule("proven", address, undefined);
    else this.rule("close", address, this.otherAddresses().length > 0 ? "cross-check" : undefined);
  }

  private crossChecked(address: Address, { kind, hops }: Distance): void {
    if (kind === "beyond") {
      this.measured = this.metric + 1;
      this.rule("refuted", address, undefined);
    } else if (hops > this.metric) {
      // Under multipath both ends of a link can be reached over the link itself. An unused address then tells the truth.
      this.alsoClose = [...this.alsoClose, address];
      this.miss(this.otherAddresses().length > 0 ? 1 : ROUND);
    } else {
      if (kind === "reached") this.reach(address, hops);
      this.rule("proven", address, undefined);
    }
  }

  private measuredAt(address: Address, { kind, hops }: Distance): void {
    if (kind === "reached") this.reach(address, hops);
    if (kind !== "beyond" && hops <= this.metric)
      this.rule(kind === "reached" ? "proven" : "vacant", address, undefined);
    else {
      // A probe that outlasts even the high TTL is in a loop, which has no distance.
      this.measured = kind === "beyond" ? undefined : hops;
      this.begin(undefined);
    }
  }
}
