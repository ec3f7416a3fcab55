// Picks the page from the address, and keeps it up to date.

/** @import { View } from "./types.js" */
import { fill } from "./dom.js";
import { incidentView } from "./incident.js";
import { overviewView } from "./overview.js";
import { loadOverview, report } from "./source.js";
import { printable } from "./words.js";

const REFRESH_MS = 2000;

/** @param {string} selector */
function part(selector) {
  return /** @type {HTMLElement} */ (document.querySelector(selector));
}

/** Where the overview was left, so that each way back leads to the same list at the same place. */
const left = { address: "#/", scroll: 0 };
let isOnOverview = false;

function chosenView() {
  const address = new URLSearchParams(location.hash.slice(1));
  const id = address.get("notice") ?? address.get("incident");
  isOnOverview = id === null;
  return id === null ? overviewView(refresh) : incidentView(id, address.has("notice"), left.address);
}

/** @type {View} */
let view = chosenView();
/** @type {View | null} */
let shown = null;

/** @param {string | null} problem */
function showStatus(problem) {
  const banner = part("#problem");
  const text = printable(problem ?? "");
  // A screen reader reads an alert out whenever it is set.
  if (banner.textContent !== text) banner.textContent = text;
  banner.hidden = problem === null;
  part("#status").textContent = report ? `Report on ${report.scanned}` : problem ? "Not up to date" : "Live";
}

async function refresh() {
  const updated = view;
  try {
    const overview = await loadOverview();
    if (updated !== view) return;
    const isNew = shown !== view;
    const isFirst = shown === null;
    if (isNew) {
      fill(part("main"), ...view.elements);
      shown = view;
    }
    await view.update(overview);
    if (isNew && !isFirst) {
      scrollTo(0, isOnOverview && (location.hash || "#/") === left.address ? left.scroll : 0);
      document.querySelector("h1")?.focus({ preventScroll: true });
    }
    const open = overview.incidents.filter((incident) => incident.open).length;
    document.title = report ? "cad report" : open ? `(${open}) cad` : "cad";
    showStatus(overview.problem ? `Kafka cannot be read, so this may be out of date: ${overview.problem}` : null);
  } catch (error) {
    showStatus(error instanceof Error ? error.message : String(error));
  }
}

async function keepRefreshing() {
  await refresh();
  if (!report) setTimeout(keepRefreshing, REFRESH_MS);
}

/** @param {boolean} isDark */
function setTheme(isDark) {
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
  part("#theme").textContent = isDark ? "Light" : "Dark";
  part("#theme").setAttribute("aria-label", `Switch to the ${isDark ? "light" : "dark"} theme`);
}

const darkSystem = matchMedia("(prefers-color-scheme: dark)");
setTheme(darkSystem.matches);
darkSystem.addEventListener("change", () => setTheme(darkSystem.matches));
part("#theme").addEventListener("click", () => setTheme(document.documentElement.dataset.theme !== "dark"));
history.scrollRestoration = "manual";
addEventListener("hashchange", ({ oldURL }) => {
  if (isOnOverview) Object.assign(left, { address: new URL(oldURL).hash || "#/", scroll: scrollY });
  view = chosenView();
  refresh();
});
keepRefreshing();
