/** The part of the probe budget that keeps the paper's overhead: about one probe, of either kind, for each packet received. */

/** Each packet earns this many probes. The paper's bound of 1.1 must also cover the routers beside a liar. */
const PROBES_PER_PACKET = 0.65;
/** Larger savings and debts are forgotten, so that one storm does not stop the routine checks for long. */
const MAX_BALANCE = 20;
/** After changes, the whole table may be rechecked this many times before the packets received have to pay for it. */
const TABLES_PER_BURST = 3;
/** When traffic is being lost, this many probes may go whatever the debts. */
const PROBES_PER_OUTAGE = 200;

export class Overhead {
  /** The probes earned, less those sent. */
  private balance = 0;
  /** The probes sent after changes, less those earned. */
  private burstDebt = 0;
  private leftForOutage = 0;

  constructor(private readonly tableSize: () => number) {}

  /** Whether a settled path may be checked again. */
  get allowsRoutine(): boolean {
    return this.balance >= 1;
  }

  get isInDebt(): boolean {
    return this.balance < 0;
  }

  /** Whether paths may be rechecked after a change: all at once after a restart, but not each time that a link flaps. */
  get allowsBurst(): boolean {
    return this.leftForOutage > 0 || this.burstDebt < TABLES_PER_BURST * this.tableSize();
  }

  onPacketReceived(): void {
    this.balance = Math.min(MAX_BALANCE, this.balance + PROBES_PER_PACKET);
    this.burstDebt = Math.max(0, this.burstDebt - PROBES_PER_PACKET);
  }

  onProbeSent(isRoutine: boolean): void {
    this.balance = Math.max(-MAX_BALANCE, this.balance - 1);
    if (!isRoutine) this.leftForOutage = Math.max(0, this.leftForOutage - 1);
    if (!isRoutine) this.burstDebt = Math.min(TABLES_PER_BURST * this.tableSize() + MAX_BALANCE, this.burstDebt + 1);
  }

  onOutage(): void {
    this.leftForOutage = PROBES_PER_OUTAGE;
  }

  /** Cancels the debts, so that other paths can be checked at once. */
  forgiveDebts(): void {
    this.balance = Math.max(1, this.balance);
    this.burstDebt = 0;
  }
}
