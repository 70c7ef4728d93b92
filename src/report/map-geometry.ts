import type { Point } from "./layout.js";

export interface MapGeometry {
  /** In CSS pixels. It is larger than the room if the nodes would otherwise crowd each other. */
  readonly size: Point;
  /** Gives the pixel for a point of the layout. */
  readonly position: (point: Point) => Point;
}

/**
 * Fits a layout, in which a link is about one long, into `room` pixels. Only the distances between nodes are scaled,
 * so labels keep their size on any screen. It runs in the browser, and so may use nothing from outside itself.
 */
export function fitMap(extent: Point, room: Point): MapGeometry {
  const margin = { x: 40, y: 48 };
  const [minLinkLength, maxLinkLength] = [75, 170];
  const linkLengthFor = ({ x, y }: Point) =>
    Math.min(maxLinkLength, (room.x - 2 * margin.x) / (x || 0.01), (room.y - 2 * margin.y) / (y || 0.01));
  const transposed = ({ x, y }: Point): Point => ({ x: y, y: x });
  // The layout is wider than it is high, and a phone is not.
  const isUpright = room.y > room.x && linkLengthFor(transposed(extent)) > linkLengthFor(extent);
  const turned = isUpright ? transposed : (point: Point) => point;
  const { x: width, y: height } = turned(extent);
  const linkLength = Math.max(minLinkLength, linkLengthFor(turned(extent)));
  const size = {
    x: Math.floor(Math.max(room.x, width * linkLength + 2 * margin.x)),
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
