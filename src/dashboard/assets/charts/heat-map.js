// The correlations among some members and some others, as a grid of squares.

/** @import { Profile, Sample } from "../types.js" */
import { element } from "../dom.js";
import { NOUNS } from "../words.js";

/** @param {number | null} percent */
function square(percent) {
  if (percent === null) return element("i");
  const made = element("i", { title: `Correlation ${(percent / 100).toFixed(2)}` });
  const shade = percent < 0 ? "inverse" : "group";
  made.style.background = `color-mix(in srgb, var(--${shade}) ${Math.abs(percent)}%, var(--page))`;
  return made;
}

/**
 * @param {Sample} sample
 * @param {Profile} profile
 */
export function heatMap({ members, percent }, profile) {
  const others = percent.length - members;
  const names = ["This group", `Other ${NOUNS[profile].columns}`].slice(0, others > 0 ? 2 : 1);
  const labels = (/** @type {string} */ name, /** @type {string[]} */ texts) =>
    element("div", { class: name }, ...texts.map((text) => element("span", {}, text)));
  // Each one's correlation with itself says nothing.
  const squares = percent.flatMap((row, y) => row.map((value, x) => square(x === y ? null : value)));
  const made = element(
    "div",
    { class: "heat-map", role: "img", "aria-label": "A heat map of the correlations among members and others" },
    labels("side", names),
    element("div", { class: others > 0 ? "squares divided" : "squares" }, ...squares),
    labels("key", ["alike", "unrelated", "opposite"]),
    labels("foot", names),
  );
  made.style.setProperty("--size", String(percent.length));
  made.style.setProperty("--members", `${(100 * members) / percent.length}%`);
  return made;
}
