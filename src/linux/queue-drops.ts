/** Reads how many packets the interfaces' queues have dropped, as `tc -s qdisc` shows it. */
import { attributeOf, dump, type Message } from "./netlink.js";

const RTM_GETQDISC = 38;
const TC_H_ROOT = 0xffffffff;
const TCMSG_SIZE = 20;
/** This attribute holds a `struct tc_stats`, which has the drops at offset 12. */
const TCA_STATS = 3;

/** Returns the drops by interface index. The root queue's count includes those of the queues below it. */
export function queueDrops(): Map<number, number> {
  const drops = new Map<number, number>();
  const visit = ({ body }: Message) => {
    const stats = body.readUInt32LE(12) === TC_H_ROOT ? attributeOf(body, TCMSG_SIZE, TCA_STATS) : undefined;
    if (stats) drops.set(body.readInt32LE(4), stats.readUInt32LE(12));
  };
  for (const _ of dump(RTM_GETQDISC, 0, visit, TCMSG_SIZE));
  return drops;
}
