/** Runs the traffic sampler of the family that the argument names, and prints each sample as "source destination". */
import { systemClock } from "../../dist/linux/clock.js";
import { PacketSampler } from "../../dist/linux/packet-sampler.js";
import { ThrottledLog } from "../../dist/runtime/log.js";
import { formatAddress } from "../../dist/wire/address.js";
import { FAMILIES } from "../../dist/wire/family.js";

const print = (source, destination) => console.log(formatAddress(source), formatAddress(destination));
const sampler = new PacketSampler(
  FAMILIES[process.argv[2]],
  systemClock,
  new ThrottledLog(console, systemClock),
  print,
);
console.log(sampler.start() ?? "started");
