import { expect, test } from "vitest";
import { interpretSettings, withoutSecrets } from "../../src/settings/settings.js";
import { messageOf } from "../../src/settings/user-error.js";

const read = (bfd) => interpretSettings({ interfaces: [{ name: "eth0", bfd }] });
const keys = (...given) => ({ auth: { keys: given } });

test.each([
  ["true", { interval: 100, multiplier: 3 }],
  ["off", undefined],
  [
    { interval: "0.05", multiplier: "4" },
    { interval: 50, multiplier: 4 },
  ],
  [
    { interval: "0.15", multiplier: "2" },
    { interval: 150, multiplier: 2 },
  ],
])("bfd: %o is read", (given, settings) => {
  expect(read(given).router.interfaces[0].bfd).toEqual(settings);
});

test.each([
  [{ interval: 0.049, multiplier: 50 }, "must be at least 0.05 s"],
  [{ interval: 0.05 }, "must be at least 4 at this interval"],
  [{ interval: 5, multiplier: 1 }, "must be at least 2 at this interval"],
  [{ interval: 300 }, "60"],
  [keys({ secret: "x".repeat(21) }), "keyed-sha1 takes at most 20 bytes"],
  [keys({ secret: "a" }, { secret: "b" }), "an earlier key has this id"],
])("bfd: %o is refused", (given, reason) => {
  expect(() => read(given)).toThrow(expect.toSatisfy((error) => messageOf(error).includes(reason)));
});

test("a BFD secret is hidden when the settings are printed", () => {
  const { interfaces } = withoutSecrets(read(keys({ secret: "sesame" })).written);
  expect(interfaces[0].bfd.auth.keys).toEqual([{ id: 1, secret: "(hidden)", encoding: "text" }]);
});
