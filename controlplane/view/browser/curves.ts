/** The geometry of the picture's links, which are quadratic curves. */
import type { PictureLink, Point } from "../model.js";

export type Curve = Pick<PictureLink, "start" | "control" | "end">;

export function pathOf({ start, control, end }: Curve): string {
  return `M${start.x} ${start.y}Q${control.x} ${control.y} ${end.x} ${end.y}`;
}

export const reversed = ({ start, control, end }: Curve): Curve => ({ start: end, control, end: start });

/** Moves a curve sideways, to the right of its direction, so that the two directions of a link do not cover each other. */
export function shifted({ start, control, end }: Curve, distance: number): Curve {
  const scale = distance / Math.hypot(end.x - start.x, end.y - start.y);
  const move = ({ x, y }: Point): Point => ({ x: x - (end.y - start.y) * scale, y: y + (end.x - start.x) * scale });
  return { start: move(start), control: move(control), end: move(end) };
}

/** The point at a fraction of the way along a curve, with the curve's direction there in degrees. */
export function pointAt({ start, control, end }: Curve, fraction: number): Point & { readonly angle: number } {
  const between = (from: Point, to: Point): Point => ({
    x: from.x + (to.x - from.x) * fraction,
    y: from.y + (to.y - from.y) * fraction,
  });
  const before = between(start, control);
  const after = between(control, end);
  return { ...between(before, after), angle: (Math.atan2(after.y - before.y, after.x - before.x) * 180) / Math.PI };
}
