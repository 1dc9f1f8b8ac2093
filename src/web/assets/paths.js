// SVG paths from points in pixels. Each curve is one element, however many points it has.

const at = (x, y) => `${x.toFixed(1)} ${y.toFixed(1)}`;

function line(points) {
  return points.map(([x, y], index) => `${index ? "L" : "M"}${at(x, y)}`).join("");
}

function held(points) {
  const half = (points.at(-1)?.[0] - points[0]?.[0]) / (points.length - 1) / 2 || 0;
  // Steps narrower than a few pixels would only look ragged.
  return line(
    half < 1.6
      ? points
      : points.flatMap(([x, y]) => [
          [x - half, y],
          [x + half, y],
        ]),
  );
}

/** Marks that would land on the same pixels are drawn once. */
const each = (mark) => (points) =>
  [...new Set(points.map((point) => mark(...(points.length > 1000 ? point.map(coarse) : point))))].join("");

const coarse = (pixel) => 2 * Math.round(pixel / 2);
const dots = each((x, y) => `M${at(x, y)}h0`);

export const paths = {
  line,
  model: line,
  trail: line,
  level: line,
  held,
  reference: held,
  dots,
  marks: dots,
  bars: each((x, low, high) => `M${at(x - 2, low)}h4m-2 0V${high.toFixed(1)}m-2 0h4`),
  crosses: each((x, y) => `M${at(x - 3, y - 3)}l6 6m0-6l-6 6`),
};
