/** The account of what is not carried over. */

export interface Remark {
  readonly line: number;
  readonly lastLine: number;
  /** "foreign" is no part of RIP, "lost" is not carried over, and "changed" is, with a difference. */
  readonly kind: "lost" | "changed" | "foreign";
  readonly message: string;
}

export class Remarks {
  private readonly all = new Map<string, Remark>();

  add(line: number, kind: Remark["kind"], message: string, lastLine = line): void {
    this.all.set(`${line} ${message}`, { line, lastLine, kind, message });
  }

  /** In the order of their lines. Runs of one foreign statement are joined. */
  list(): Remark[] {
    const remarks: Remark[] = [];
    for (const remark of [...this.all.values()].sort((a, b) => a.line - b.line)) {
      const last = remarks.at(-1);
      const goesOn = last?.kind === "foreign" && last.message === remark.message && last.lastLine + 1 === remark.line;
      if (goesOn) remarks.splice(-1, 1, { ...last, lastLine: remark.lastLine });
      else remarks.push(remark);
    }
    return remarks;
  }
}
