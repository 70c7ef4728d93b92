/** Generates a story from a seed. The generators draw IPv4 networks, and an IPv6 story is a translation of one. */
import { seededRandom } from "../../runtime/random.js";
import { parsePrefix } from "../../settings/notation.js";
import { formatPrefix } from "../../wire/address.js";
import type { FamilyName } from "../../wire/family.js";
import { drawBasicStory } from "./basic-generator.js";
import { drawExtendedStory } from "./extended-generator.js";
import { RandomChoices } from "./random-choices.js";
import type { Story } from "./story.js";

const GENERATORS = { basic: drawBasicStory, extended: drawExtendedStory };
export type GeneratorName = keyof typeof GENERATORS;

/** The number of the generator's random stream, chosen to differ from the streams that the simulated network uses. */
const GENERATOR_STREAM = 0x5707;

/** Translates a story to IPv6: a /24 becomes a /64, a /16 a /48, and a /30 a /126. */
export function inIpv6(story: Story): Story {
  const translatePrefix = (_: string, ...parts: string[]) => {
    const [a = 0, b = 0, c = 0, d = 0, length = 0] = parts.slice(0, 5).map(Number);
    if (length === 0) return "::/0";
    const site = (a * 256 + b).toString(16);
    const subnet = c.toString(16);
    const host = length >= 30 ? `:${d.toString(16)}` : `${(d * 256).toString(16)}::`;
    const bits = length >= 30 ? length + 96 : length >= 24 ? length + 40 : 48;
    return formatPrefix(parsePrefix(`2001:db8:${site}:${subnet}:${host}/${bits}`));
  };
  const text = JSON.stringify({ family: "ipv6", ...story });
  return JSON.parse(text.replace(/(\d+)\.(\d+)\.(\d+)\.(\d+)\/(\d+)/g, translatePrefix));
}

export function drawStory(seed: number, family: FamilyName = "ipv4", generator: GeneratorName = "basic"): Story {
  const story = GENERATORS[generator](seed, new RandomChoices(seededRandom(seed, GENERATOR_STREAM)));
  return family === "ipv6" ? inIpv6(story) : story;
}
