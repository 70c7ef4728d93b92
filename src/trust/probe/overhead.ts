/** What each packet received adds. The paper's 1.1 probes for each update must also cover the routers beside a liar. */
const SHARE = 0.65;
/** Older savings and debts lapse, so that one storm does not stop the routine checks for long. */
const MAX_BALANCE = 20;
const TABLES_IN_A_BURST = 3;

/** Counts the probes of both kinds against the packets received. Checks that decide nothing wait for it. */
export class Overhead {
  private balance = 0;
  /** The same account with its sign turned, without the routine checks, and with room for whole tables. */
  private burst = 0;

  constructor(private readonly tableSize: () => number) {}

  /** For checking a settled route again. */
  get allowsRoutine(): boolean {
    return this.balance >= 1;
  }

  /** For checking routes that have changed: all at once after a restart, but not each time that a link flaps. */
  get allowsBurst(): boolean {
    return this.burst < TABLES_IN_A_BURST * this.tableSize();
  }

  packetReceived(): void {
    this.balance = Math.min(MAX_BALANCE, this.balance + SHARE);
    this.burst = Math.max(0, this.burst - SHARE);
  }

  probeSent(isRoutine: boolean): void {
    this.balance = Math.max(-MAX_BALANCE, this.balance - 1);
    if (!isRoutine) this.burst = Math.min(TABLES_IN_A_BURST * this.tableSize() + MAX_BALANCE, this.burst + 1);
  }

  /** A silence that lasts is no passing flap, and the network is not settled. */
  forgive(): void {
    [this.balance, this.burst] = [Math.max(1, this.balance), 0];
  }
}
