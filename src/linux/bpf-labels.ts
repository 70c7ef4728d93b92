/** Lets a long classic BPF filter name the targets of its jumps, instead of counting instructions. */
import type { BpfInstruction } from "./libc.js";

/** A jump goes to a label, or skips a number of instructions as usual. */
type Jump<Label> = Label | number;
type LabeledInstruction<Label> = readonly [number, Jump<Label>, Jump<Label>, number];
export type LabeledStep<Label extends string> = Label | LabeledInstruction<Label>;

export function resolveLabels<Label extends string>(steps: readonly LabeledStep<Label>[]): BpfInstruction[] {
  const positions = new Map<Label, number>();
  const instructions: LabeledInstruction<Label>[] = [];
  for (const step of steps) {
    if (typeof step === "string") positions.set(step, instructions.length);
    else instructions.push(step);
  }
  return instructions.map(([code, ifTrue, ifFalse, operand], at) => {
    const distanceTo = (jump: Jump<Label>): number => {
      const distance = typeof jump === "number" ? jump : (positions.get(jump) ?? -1) - at - 1;
      if (distance < 0 || distance > 255) throw new RangeError(`a BPF jump cannot reach the label ${jump}`);
      return distance;
    };
    return [code, distanceTo(ifTrue), distanceTo(ifFalse), operand];
  });
}
