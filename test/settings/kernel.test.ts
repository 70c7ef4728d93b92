import { expect, test } from "vitest";
import { interpretSettings } from "../../src/settings/settings.js";

const read = (protocol?: unknown) => interpretSettings({ interfaces: ["eth0"], kernel: { protocol } });

test.each([
  [undefined, 189],
  ["RIP", 189],
  ["52", 52],
  [5, 5],
  [255, 255],
])("kernel.protocol %s is the number %d, without a warning", (given, number) => {
  expect(read(given).written.kernel.protocol).toBe(number);
  expect(read(given).warnings()).toEqual([]);
});

test.each([0, 1, 2, 3, 4, 9, "static", "ra"])(
  "kernel.protocol %s is refused as the kernel's or the operator's",
  (given) => {
    expect(() => read(given)).toThrow(/is reserved for the kernel's and the operator's routes.* like 52/);
  },
);

test.each([256, -1, 5.5, "0x34", "riptp", "constructor"])("kernel.protocol %s is refused as no protocol", (given) => {
  expect(() => read(given)).toThrow(/is not rip, or a number from 5 to 255/);
});

test.each([
  ["bird", "12 is the number of bird routes"],
  [16, "16 is the number of dhcp routes"],
  [190, "190 is the number of ripng routes"],
  [196, "196 is the number of FRR's static routes"],
])("kernel.protocol %s draws a warning", (given, text) => {
  expect(read(given).warnings()).toEqual([expect.stringContaining(`kernel.protocol: ${text}`)]);
});

test("a link-local kernel.source is refused, and one that nobody can reply to draws a warning", () => {
  const withSource = (source: unknown) => interpretSettings({ interfaces: ["eth0"], kernel: { source } });
  expect(() => withSource(["10.0.0.1", "fe80::1"])).toThrow("cannot be link-local");
  expect(withSource(["127.0.0.1", "ff02::9"]).warnings()).toHaveLength(2);
  expect(withSource(["169.254.0.1", "fd00::1"]).warnings()).toEqual([]);
});
