import { expect, test } from "vitest";
import { fitMap } from "../../src/report/map-geometry.js";

const PHONE = { x: 352, y: 675 };

test("a chain of routers is drawn vertically on a phone", () => {
  const { size, position } = fitMap({ x: 6, y: 0 }, PHONE);
  expect([size.x, size.y <= PHONE.y]).toEqual([PHONE.x, true]);
  expect(position({ x: 6, y: 0 }).x).toBe(position({ x: 0, y: 0 }).x);
});

test("a large map exceeds the available space to keep its nodes apart", () => {
  const { size, position } = fitMap({ x: 12, y: 9 }, { x: 700, y: 400 });
  expect([size.x > 700, position({ x: 1, y: 0 }).x - position({ x: 0, y: 0 }).x]).toEqual([true, 75]);
});
