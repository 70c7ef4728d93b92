/** Parses "0a1b", "0x0A1B", "0a:1b" or "0a 1b". Bad input returns undefined, because an error could leak a secret. */
export function parseHex(text: string): Buffer | undefined {
  const digits = text.trim().replace(/^0x/i, "");
  return /^[\da-f]{2}([: ]?[\da-f]{2})*$/i.test(digits) ? Buffer.from(digits.replace(/[: ]/g, ""), "hex") : undefined;
}
