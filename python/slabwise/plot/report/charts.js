const MARGIN = { left: 52, right: 14, top: 10, bottom: 38 };
const SHAPES = [
  "m-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0",
  "m-4-4h8v8h-8z",
  "m0-5.5l5.5 5.5-5.5 5.5-5.5-5.5z",
  "m0-5l5.5 9h-11z",
  "m0 5l5.5-9h-11z",
];
const PLAIN = { shape: "m-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0", fill: "#aaa" };
const CROSS = { shape: "m-5-5l10 10m0-10l-10 10", stroke: "#000", "stroke-width": 2 };

// The range of the values that are known and of `also`, with a little room at each end.
function extent(values, ...also) {
  const known = values.filter((value) => value !== null).concat(also);
  const low = known.reduce((a, b) => Math.min(a, b));
  const high = known.reduce((a, b) => Math.max(a, b));
  const room = 0.04 * (high - low) || 1;
  return [low - room, high + room];
}

function ticks([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= most);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, k) => Number(((first + k) * step).toPrecision(12)));
}

function marker({ shape, ...paint }, x, y, words) {
  const d = `M${x.toFixed(1)} ${y.toFixed(1)}${shape}`;
  return svg("path", { d, ...paint }, words && svg("title", {}, words));
}

class Chart {
  // An axis has a `range` and a `label`, and may have `ticks` as pairs of a value and its text.
  constructor(width, height, across, up) {
    this.box = { ...MARGIN, right: width - MARGIN.right, bottom: height - MARGIN.bottom };
    const { left, right, top, bottom } = this.box;
    const scale = ([low, high], from, to) => (v) => from + ((v - low) / (high - low)) * (to - from);
    const marks = (axis, most) => axis.ticks ?? ticks(axis.range, most).map((v) => [v, String(v)]);
    const text = (words, at, anchor = "middle") =>
      svg("text", { ...at, "text-anchor": anchor }, words);
    this.x = scale(across.range, left, right);
    this.y = scale(up.range, bottom, top);
    const label = `${up.label} by ${across.label}`;
    this.node = svg("svg", { viewBox: `0 0 ${width} ${height}`, "aria-label": label }, [
      svg("path", { class: "axis", d: `M${left} ${top}V${bottom}H${right}` }),
      marks(across, 7).map(([v, words]) => text(words, { x: this.x(v), y: bottom + 16 })),
      marks(up, 6).map(([v, words]) => text(words, { x: left - 6, y: this.y(v) + 4 }, "end")),
      text(across.label, { x: (left + right) / 2, y: height - 5 }),
      text(up.label, { transform: `translate(13 ${(top + bottom) / 2}) rotate(-90)` }),
    ]);
  }

  // Many points as one element, with at most one on each pixel.
  dots(xs, ys) {
    const pixels = new Set();
    xs.forEach((x, k) => {
      if (x === null || ys[k] === null) return;
      pixels.add(`M${Math.round(this.x(x))} ${Math.round(this.y(ys[k]))}h0`);
    });
    this.node.append(svg("path", { class: "dots", d: [...pixels].join("") }));
  }

  mark(style, x, y, words) {
    if (x !== null && y !== null) this.node.append(marker(style, this.x(x), this.y(y), words));
  }

  guide([x0, x1], [y0, y1]) {
    const d = `M${this.x(x0)} ${this.y(y0)}L${this.x(x1)} ${this.y(y1)}`;
    this.node.append(svg("path", { class: "guide", d }));
  }

  band(from, to, kind = "band") {
    const { top, bottom } = this.box;
    const d = `M${this.x(from)} ${top}H${this.x(to)}V${bottom}H${this.x(from)}z`;
    return svg("path", { class: kind, d });
  }

  // The horizontal place of a click, in the units that `x` gives.
  across(event) {
    const point = new DOMPoint(event.clientX, event.clientY);
    return point.matrixTransform(this.node.getScreenCTM().inverse()).x;
  }
}
