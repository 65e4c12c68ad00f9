// One point's series, models and residuals as SVG.
function seriesChart(dates, point) {
  const [LEFT, RIGHT, DAY] = [52, 612, 864e5];
  const add = (parent, tag, attributes, text = "") => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return parent ? parent.appendChild(node) : node;
  };
  const svg = add(null, "svg", { viewBox: "0 0 620 345", class: "chart", role: "img" });
  svg.setAttribute("aria-label", `Series of point ${point.label}`);
  const instant = (date) => Date.parse(date.length > 10 ? `${date}Z` : date);
  const times = dates.map(instant);
  const [start, end] = [times[0], times.at(-1)];
  const x = (time) => LEFT + 5 + ((RIGHT - LEFT - 10) * (time - start)) / (end - start || 1);
  const combine = (one, two, sign) =>
    one.map((value, i) => (value === null || two[i] === null ? null : value + sign * two[i]));

  function panel(curves, top, bottom, label, ticks) {
    const values = curves.flat().filter((value) => value !== null);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    const margin = 0.06 * (most - least) || 1;
    const [low, high] = [least - margin, most + margin];
    const y = (value) => bottom - ((bottom - top) * (value - low)) / (high - low);
    const rough = (high - low) / ticks;
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    const first = Math.ceil(low / step);
    for (let n = 0; n <= ticks && (first + n) * step <= high; n++) {
      const tick = Number(((first + n) * step).toPrecision(12));
      add(svg, "line", { x1: LEFT, x2: RIGHT, y1: y(tick), y2: y(tick), class: "grid" });
      add(svg, "text", { x: LEFT - 5, y: y(tick) + 4, "text-anchor": "end" }, tick);
    }
    const transform = `translate(12 ${(top + bottom) / 2}) rotate(-90)`;
    add(svg, "text", { transform, "text-anchor": "middle" }, label);
    return y;
  }
  const places = (curve, y) =>
    curve.flatMap((v, i) => (v === null ? [] : [`${x(times[i]).toFixed(1)},${y(v).toFixed(1)}`]));
  const dots = (curve, y, name) => curve.forEach((value, i) => {
    if (value === null) return;
    const dot = add(svg, "circle", { cx: x(times[i]), cy: y(value), r: 1.8, class: name });
    add(dot, "title", {}, `${dates[i]}: ${Number(value.toPrecision(4))} mm`);
  });

  function dateTicks() {
    const months = (end - start) / (30.44 * DAY);
    if (months < 3) return [[start, dates[0], "start"], [end, dates.at(-1), "end"]];
    const step = [1, 2, 3, 6, 12, 24, 60, 120].find((size) => months / size <= 7) ?? 600;
    const year = new Date(start).getUTCFullYear();
    const ticks = [];
    for (let month = 0; Date.UTC(year, month) <= end; month += step) {
      const time = Date.UTC(year, month);
      const text = new Date(time).toISOString().slice(0, step < 12 ? 7 : 4);
      if (time >= start) ticks.push([time, text, x(time) > RIGHT - 20 ? "end" : "middle"]);
    }
    return ticks;
  }
  for (const [time, text, anchor] of dateTicks()) {
    add(svg, "line", { x1: x(time), x2: x(time), y1: 24, y2: 326, class: "grid" });
    add(svg, "text", { x: x(time), y: 340, "text-anchor": anchor }, text);
  }

  const [lower, upper] = [-1, 1].map((sign) => combine(point.fitted, point.band, sign));
  const curves = [point.observed, point.fitted, point.runner_up_fitted, lower, upper];
  const y = panel(curves, 24, 236, "mm towards the satellite", 7);
  const outline = [...places(lower, y), ...places(upper, y).reverse()];
  add(svg, "polygon", { points: outline.join(" "), class: "band" });
  dots(point.observed, y, "observed");
  add(svg, "polyline", { points: places(point.fitted, y).join(" "), class: "fitted" });
  add(svg, "polyline", { points: places(point.runner_up_fitted, y).join(" "), class: "runner-up" });

  const residuals = combine(point.observed, point.fitted, -1);
  const below = panel([residuals, [0]], 252, 326, "residual (mm)", 4);
  add(svg, "line", { x1: LEFT, x2: RIGHT, y1: below(0), y2: below(0), class: "fitted" });
  dots(residuals, below, "residual");
  if (point.divider) {
    const at = x(instant(point.divider));
    add(svg, "line", { x1: at, x2: at, y1: 24, y2: 326, class: "divider" });
  }

  add(svg, "circle", { cx: 62, cy: 10, r: 2 });
  add(svg, "text", { x: 70, y: 14 }, "observed");
  add(svg, "rect", { x: 150, y: 5, width: 24, height: 10, class: "band" });
  add(svg, "line", { x1: 150, x2: 174, y1: 10, y2: 10, class: "fitted" });
  add(svg, "text", { x: 180, y: 14 }, "model, with its 95% confidence band");
  if (point.runner_up_fitted.some((value) => value !== null)) {
    add(svg, "line", { x1: 410, x2: 434, y1: 10, y2: 10, class: "runner-up" });
    add(svg, "text", { x: 440, y: 14 }, "runner-up");
  }
  return svg;
}
