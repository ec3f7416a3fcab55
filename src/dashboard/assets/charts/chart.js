// A plot that can be explored: pointing tells the values, dragging zooms, and the legend hides a series.

/** @import { Plot, Range } from "../types.js" */
import { button, element, fill, refill, shaded, shape } from "../dom.js";
import { drawPlot, extent, scale } from "./plot.js";

/** In pixels. Less is a click. */
const SHORTEST_DRAG = 8;
const FEWEST_STEPS_IN_VIEW = 3;

/**
 * @param {string} shade
 * @param {string} form
 */
function swatch(shade, form) {
  return shaded(shade, element("i", { class: `swatch ${form}` }));
}

/** @param {string} description What it shows, for those who cannot see it. */
export function chart(description) {
  const [drawing, cursor] = [shape("g", {}), shape("rect", { class: "cursor", height: "100%" })];
  const picture = shape("svg", { role: "img", "aria-label": description }, drawing, cursor);
  const tip = element("div", { class: "tip", hidden: "" });
  const canvas = element("div", { class: "canvas" }, picture, tip);
  const legend = element("div", { class: "legend" });
  const zoomOut = button("Zoom out", () => zoomTo(null));
  /** @type {Plot | undefined} */
  let plot;
  /** @type {Range | null} */
  let zoom = null;
  /** @type {Range} */
  let columns = [0, 0];
  /** @type {number | null} */
  let dragStart = null;
  /** @type {Set<string>} */
  const hidden = new Set();

  /** @param {Plot} whole */
  function withoutHidden(whole) {
    const panels = whole.panels.map((it) => ({ ...it, series: it.series.filter(({ name }) => !hidden.has(name)) }));
    return { ...whole, panels };
  }

  function draw() {
    if (!plot || canvas.clientWidth === 0) return;
    const drawn = drawPlot(withoutHidden(plot), zoom ?? extent(plot), canvas.clientWidth, canvas.clientHeight);
    columns = drawn.columns;
    fill(drawing, ...drawn.shapes);
    zoomOut.hidden = zoom === null;
  }

  /** @param {Range | null} range */
  function zoomTo(range) {
    zoom = range;
    draw();
  }

  /** @param {Plot} shown */
  function showLegend({ panels, incidents }) {
    const listed = panels.flatMap(({ series }) => series).filter(({ isUnlisted }) => !isUnlisted);
    const entries = () =>
      listed.map(({ name, shade, form }) => {
        const entry = button(name, () => {
          if (!hidden.delete(name)) hidden.add(name);
          entry.ariaPressed = String(!hidden.has(name));
          draw();
        });
        entry.ariaPressed = String(!hidden.has(name));
        entry.prepend(swatch(shade, form));
        return entry;
      });
    const onset = Boolean(incidents?.length) && element("span", {}, swatch("group", "onset"), "An incident begins");
    refill(legend, [listed.map(({ name }) => name), Boolean(onset)], () => [...entries(), onset, zoomOut]);
  }

  /** @param {PointerEvent} event */
  function pixelOf(event) {
    return Math.max(columns[0], Math.min(columns[1], event.clientX - canvas.getBoundingClientRect().left));
  }

  /** @param {Range} pixels */
  function placeCursor(pixels) {
    cursor.setAttribute("x", String(Math.min(...pixels)));
    cursor.setAttribute("width", String(Math.max(1, Math.abs(pixels[1] - pixels[0]))));
  }

  /** @param {PointerEvent} event */
  function point(event) {
    if (!plot?.xs.length) return;
    const [pixel, range, { xs, barWidth, panels }] = [pixelOf(event), zoom ?? extent(plot), withoutHidden(plot)];
    const distances = xs.map((x) => Math.abs(x + barWidth / 2 - scale(columns, range)(pixel)));
    const step = distances.indexOf(Math.min(...distances));
    const [start, toPixel] = [xs[step] ?? 0, scale(range, columns)];
    placeCursor(dragStart === null ? [toPixel(start), toPixel(start + barWidth)] : [dragStart, pixel]);
    const rows = panels.flatMap(({ series, exact }) =>
      series.flatMap(({ name, shade, form, values: { [step]: value } }) =>
        typeof value === "number" ? [element("div", {}, swatch(shade, form), `${name}: ${exact(value)}`)] : [],
      ),
    );
    fill(tip, element("strong", {}, plot.nameOf(start)), ...rows);
    tip.hidden = false;
    const beside = pixel > canvas.clientWidth / 2 ? pixel - tip.offsetWidth - 12 : pixel + 12;
    tip.style.left = `${Math.max(0, Math.min(beside, canvas.clientWidth - tip.offsetWidth))}px`;
  }

  /** @param {PointerEvent} event */
  function endDrag(event) {
    const [first, last] = [dragStart, pixelOf(event)];
    dragStart = null;
    if (!plot || first === null || Math.abs(last - first) < SHORTEST_DRAG) return;
    const toPosition = scale(columns, zoom ?? extent(plot));
    const [start, end] = [toPosition(Math.min(first, last)), toPosition(Math.max(first, last))];
    if (plot.xs.filter((x) => x >= start && x <= end).length >= FEWEST_STEPS_IN_VIEW) zoomTo([start, end]);
    point(event);
  }

  canvas.addEventListener("pointerdown", (event) => {
    // On a touch screen, a drag must scroll the page and not zoom the chart.
    if (event.pointerType === "mouse" && event.button === 0) {
      dragStart = pixelOf(event);
      canvas.setPointerCapture(event.pointerId);
    }
    point(event);
  });
  canvas.addEventListener("pointermove", point);
  canvas.addEventListener("pointerup", endDrag);
  canvas.addEventListener("dblclick", () => zoomTo(null));
  canvas.addEventListener("pointerleave", ({ pointerType }) => {
    // A finger leaves as it lifts, before anyone could read the values.
    if (pointerType === "touch") return;
    tip.hidden = true;
    cursor.removeAttribute("width");
  });
  new ResizeObserver(draw).observe(canvas);
  zoomOut.className = "zoom-out";
  return {
    element: element("div", { class: "chart" }, legend, canvas),
    /** @param {Plot} shown */
    show(shown) {
      if (shown.subject !== plot?.subject) zoom = null;
      plot = shown;
      showLegend(shown);
      draw();
    },
  };
}
