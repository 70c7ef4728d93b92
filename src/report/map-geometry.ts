import type { Point } from "./layout.js";

export interface MapGeometry {
  /** The map's size in CSS pixels. It exceeds the available space if the nodes would otherwise crowd each other. */
  readonly size: Point;
  /** Converts a point of the layout to pixels. */
  readonly position: (point: Point) => Point;
}

/**
 * Fits a layout, in which a link is about 1 unit long, into `available` pixels. Only the distances between nodes are
 * scaled, so labels keep their size on any screen. This function's source is copied into the page, so it must not refer
 * to anything outside itself.
 */
export function fitMap(extent: Point, available: Point): MapGeometry {
  const margin = { x: 40, y: 48 };
  const minLinkLength = 75;
  const maxLinkLength = 170;
  const linkLengthFor = ({ x, y }: Point) =>
    Math.min(maxLinkLength, (available.x - 2 * margin.x) / (x || 0.01), (available.y - 2 * margin.y) / (y || 0.01));
  const transposed = ({ x, y }: Point): Point => ({ x: y, y: x });
  // The layout is wider than it is high, and a phone is not.
  const isUpright = available.y > available.x && linkLengthFor(transposed(extent)) > linkLengthFor(extent);
  const turned = isUpright ? transposed : (point: Point) => point;
  const { x: width, y: height } = turned(extent);
  const linkLength = Math.max(minLinkLength, linkLengthFor(turned(extent)));
  const size = {
    x: Math.floor(Math.max(available.x, width * linkLength + 2 * margin.x)),
    y: Math.floor(height * linkLength + 2 * margin.y),
  };
  const left = (size.x - width * linkLength) / 2;
  return {
    size,
    position: (point) => ({
      x: Math.round(left + turned(point).x * linkLength),
      y: Math.round(margin.y - 6 + turned(point).y * linkLength),
    }),
  };
}
