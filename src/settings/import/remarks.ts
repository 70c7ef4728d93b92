/** Collects the remarks that tell the user which lines were not carried over unchanged. */

export interface Remark {
  readonly line: number;
  readonly lastLine: number;
  /**
   * "lost" concerns RIP but is not carried over, "changed" is carried over with a difference, and "foreign" is
   * unrelated to RIP.
   */
  readonly kind: "lost" | "changed" | "foreign";
  readonly message: string;
}

export class Remarks {
  private readonly all = new Map<string, Remark>();
  private readonly concerned = new Set<number>();

  add(line: number, kind: Remark["kind"], message: string, lastLine = line): void {
    this.all.set(`${line} ${message}`, { line, lastLine, kind, message });
    if (kind !== "foreign") for (let each = line; each <= lastLine; each++) this.concerned.add(each);
  }

  /** Returns whether a "lost" or "changed" remark covers the line. */
  concerns(line: number): boolean {
    return this.concerned.has(line);
  }

  /** Returns the remarks in line order. Identical "foreign" remarks on consecutive lines are merged. */
  list(): Remark[] {
    const remarks: Remark[] = [];
    for (const remark of [...this.all.values()].sort((a, b) => a.line - b.line)) {
      const last = remarks.at(-1);
      const continuesLast =
        last?.kind === "foreign" && last.message === remark.message && last.lastLine + 1 === remark.line;
      if (continuesLast) remarks.splice(-1, 1, { ...last, lastLine: remark.lastLine });
      else remarks.push(remark);
    }
    return remarks;
  }
}

export const mergedSectionMessage = (
  { line }: { readonly line: number },
  what = "this section is merged with the one at",
): string => `${what} line ${line}. If they belong to different routers, start each router with a hostname line`;
