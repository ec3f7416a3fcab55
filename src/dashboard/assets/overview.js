// The first page: how the deployment is doing, its incidents and notices, and each key over time.

/** @import { DeadLetters, Heading, Overview, View } from "./types.js" */
import { chart } from "./charts/chart.js";
import { dismissedList } from "./dismissal.js";
import { badge, card, element, figure, fill, folded, literal, note, refill, severityMark, table } from "./dom.js";
import { finder } from "./finder.js";
import { history, traffic } from "./charts/plots.js";
import { loadScores, loadTraffic, report } from "./source.js";
import { NOUNS, age, circumstances, count, explainTerms, keyName, moment, printable, rate } from "./words.js";

const ITEMS_SHOWN = 6;
const HARMLESS = {
  web: "Programs that say what they are, and rushes of people. They raise no alert, and nobody is blocked.",
  market: "Moves of the whole market. They raise no alert.",
};
const FOLDS = { incidents: { isOpen: false }, notices: { isOpen: false }, warnings: { isOpen: false } };

/**
 * @param {() => void} refresh
 * @returns {View}
 */
export function overviewView(refresh) {
  const choices = finder(!report, refresh);
  const tally = element("p", { class: "muted", role: "status" });
  const title = element("h1", { tabindex: "-1" });
  const figures = element("dl", { class: "figures" });
  const incidents = element("div", { class: "incidents" });
  const notices = element("div", { class: "incidents notices" });
  const harmless = note();
  const noticeCard = card("Notices", harmless, notices);
  noticeCard.hidden = true;
  const [dismissed, arriving] = [element("div"), element("div")];
  const dismissedCard = card("Dismissed", note("These groups raise no alert and are not blocked."), dismissed);
  const arrivingCard = card("Arriving now", arriving);
  dismissedCard.hidden = arrivingCard.hidden = true;
  const deadLetters = element("div", { class: "stack" });
  const warnings = element("div", { class: "stack" });
  const keys = keyCard();
  const incidentCard = card("Incidents", choices.element, tally, incidents);
  const cards = [incidentCard, warnings, dismissedCard, keys.element, noticeCard, arrivingCard];
  return {
    elements: [title, figures, ...cards, deadLetters],
    async update(overview) {
      const [chosen, all] = [await choices.apply(overview), overview.incidents.length];
      choices.element.hidden = all + overview.notices.length < 2 && !location.hash.includes("=");
      tally.hidden = all === 0;
      refill(tally, explain(overview, chosen), () => [explain(overview, chosen)]);
      refill(title, headline(overview), () => [headline(overview)]);
      const values = keyFigures(overview);
      refill(figures, values, () => values.map((value) => figure(...value)));
      figures.hidden = report !== null;
      refill(incidents, [chosen.incidents, all, silence(overview)], () => incidentList(chosen, all));
      refill(warnings, overview.troubles, () => [warningCard(overview)]);
      warnings.hidden = !warnings.hasChildNodes();
      refill(dismissed, overview.dismissed ?? [], () => dismissedList(overview.dismissed ?? []));
      dismissedCard.hidden = !overview.dismissed?.length;
      refill(arriving, overview.arriving ?? [], () => [arrivalTable(overview)]);
      arrivingCard.hidden = !overview.arriving?.length;
      refill(notices, chosen.notices, () => list(chosen.notices, overview.forgotten_notices, true));
      refill(harmless, overview.profile, () => [HARMLESS[overview.profile]]);
      noticeCard.hidden = chosen.notices.length === 0;
      refill(deadLetters, overview.dead_letters ?? null, () => [deadLetterCard(overview.dead_letters)]);
      await keys.update(overview);
    },
  };
}

/** @param {Overview} overview */
function headline({ incidents, keys, forgotten_incidents }) {
  const total = report ? incidents.length + forgotten_incidents : incidents.filter(({ open }) => open).length;
  if (total === 0 && keys.length === 0) return report ? "Too little data" : "Waiting for the first window";
  return `${total ? count(total) : "No"} ${report ? "" : "open "}incident${total === 1 ? "" : "s"}`;
}

/**
 * @param {Overview} overview
 * @returns {Parameters<typeof figure>[]}
 */
function keyFigures({ profile, keys, arriving = [], event_rate = 0, lag, dead_letters: dead }) {
  const until = keys.map((key) => key.until).sort().at(-1);
  const affected = keys.filter((key) => key.open_incidents > 0).length;
  const names = new Set([...keys, ...arriving].map(({ key }) => key));
  return [
    [NOUNS[profile].keys, count(names.size), `${count(affected)} with an open incident`, affected > 0],
    ["Events a second", rate(event_rate), "over the last few seconds"],
    ["Newest window", until ? age(until) : "None yet", until ? `ended ${moment(until)}` : "it must fill first"],
    ["Lag", typeof lag === "number" ? count(lag) : "Unknown", "input records not yet read"],
    ["Dead letters", count(dead?.count ?? 0) + (dead?.more ? "+" : ""), "records that could not be read"],
  ];
}

/** @param {Overview} overview */
function arrivalTable({ profile, arriving = [] }) {
  const name = (/** @type {string} */ key) => (key === "default" ? keyName(key, profile) : literal(key));
  return table([NOUNS[profile].key, "Events a second"], arriving.map((it) => [name(it.key), rate(it.event_rate)]));
}

/**
 * Why there may be no incident.
 * @param {Overview} overview
 */
function silence({ keys, profile, notices, arriving }) {
  const calm = `No ${notices.length > 0 ? "harmful " : ""}group of ${NOUNS[profile].members} has begun to act as one.`;
  if (keys.length > 0) return calm;
  if (report) return "The input did not fill a window. Give more data, or a shorter --window.";
  if (arriving?.length) return "Events are arriving. The first window must fill, and then wait out --lateness.";
  return "No event is arriving. If the input topic has records, “cad check” shows how they are understood.";
}

/**
 * @param {Overview} overview
 * @param {Overview} chosen
 */
function explain({ incidents, profile }, chosen) {
  const [shown, all] = [chosen.incidents.length, incidents.length];
  const tally = shown < all ? `${count(shown)} of ${count(all)}. ` : all > 1 ? `All ${count(all)}. ` : "";
  return `${tally}Each is a group of ${NOUNS[profile].members} that act as one.${explainTerms(chosen.incidents)}`;
}

/**
 * @param {Overview} chosen
 * @param {number} all
 */
function incidentList(chosen, all) {
  if (chosen.incidents.length > 0) return list(chosen.incidents, chosen.forgotten_incidents, false);
  return [element("p", { class: "empty" }, all > 0 ? "No incident matches." : silence(chosen))];
}

/**
 * @param {Heading[]} headings
 * @param {number} forgotten
 * @param {boolean} isNotice
 */
function list(headings, forgotten, isNotice) {
  const items = headings.map((heading) => {
    const link = element(
      "a",
      { href: `#${new URLSearchParams({ [isNotice ? "notice" : "incident"]: heading.incident_id })}` },
      badge(heading, isNotice),
      element("strong", {}, printable(heading.summary)),
      element("span", { class: "muted" }, !isNotice && severityMark(heading), circumstances(heading)),
    );
    return element("li", {}, link);
  });
  const older = forgotten > 0 && note(`${count(forgotten)} older ones are only in the records.`);
  return [element("ul", {}, ...items), folded(items, ITEMS_SHOWN, FOLDS[isNotice ? "notices" : "incidents"]), older];
}

/** @param {Overview} overview */
function warningCard({ troubles, profile }) {
  const ofTroubles = troubles.map(({ key, time, text }) => `${keyName(key, profile)}, ${moment(time)}: ${text}.`);
  const lines = report?.warnings ?? ofTroubles;
  if (lines.length === 0) return null;
  const items = lines.map((line) => element("li", {}, printable(line)));
  return card("Warnings", element("ul", { class: "proofs" }, ...items), folded(items, ITEMS_SHOWN, FOLDS.warnings));
}

/** @param {DeadLetters | undefined} deadLetters */
function deadLetterCard(deadLetters) {
  if (!deadLetters?.latest.length) return null;
  const items = deadLetters.latest.map(({ reason, topic, partition, offset }) =>
    element("li", { class: "literal" }, printable(`${topic}/${partition}@${offset}: ${reason}`)),
  );
  const advice = note("These records were left out. “cad check” shows how the input is understood.");
  return card("Latest dead letters", advice, element("ul", {}, ...items));
}

function keyCard() {
  const title = element("h2");
  const picker = element("select");
  const pickerLabel = element("label", { class: "muted" });
  const explanation = note();
  const plot = chart("Traffic or scores over time, with the incidents marked");
  plot.element.classList.add("tall");
  const missing = note("This report charts only its first 100 keys.");
  missing.hidden = true;
  const showsScores = element("input", { type: "checkbox" });
  const scoresLabel = element("label", { class: "muted" }, showsScores, "Show the windows' scores");
  const choices = element("div", { class: "row" }, scoresLabel, pickerLabel);
  const heading = element("div", { class: "row apart" }, title, choices);
  const section = element("section", { class: "card", hidden: "" }, heading, explanation, plot.element, missing);
  /** @type {Overview | undefined} */
  let latest;
  /** @type {string | undefined} */
  let picked;
  let drawn = "";

  /** @param {Overview} overview */
  async function update(overview) {
    latest = overview;
    const { keys, profile } = overview;
    const chosen = keys.find(({ key }) => key === picked) ?? keys[0];
    section.hidden = !chosen;
    if (!chosen) return;
    const nouns = NOUNS[profile];
    // Rebuilding an open list would close it.
    if (document.activeElement !== picker) {
      const options = keys.map(({ key, incidents }) => [key, printable(key) + (incidents ? ` (${incidents})` : "")]);
      refill(picker, options, () => options.map(([value = "", text]) => element("option", { value }, text)));
      refill(pickerLabel, profile, () => [nouns.key, picker]);
      picker.value = chosen.key;
    }
    pickerLabel.hidden = keys.length < 2;
    const incidents = overview.incidents.filter(({ key }) => key === chosen.key);
    const state = JSON.stringify([chosen, incidents, showsScores.checked]);
    if (state === drawn) return;
    const [points, bars = []] = await Promise.all([loadScores(chosen.key), loadTraffic(chosen.key)]);
    if (picked !== undefined && picked !== chosen.key && keys.some(({ key }) => key === picked)) return;
    drawn = state;
    fill(title, `${keyName(chosen.key, profile)} over time`);
    scoresLabel.hidden = bars.length === 0;
    const showsTraffic = bars.length > 0 && !showsScores.checked;
    const ofTraffic =
      "Who made the requests, without the images, styles and scripts that pages load. Campaigns are the members of " +
      "incidents. Others showed too little to tell, as an app, a mail client or a lone script does.";
    const ofScores =
      `How many ${nouns.columns} each window compared, and how alike they were (1 is identical). ` +
      "High scores are common: only a group that is new makes an incident.";
    fill(explanation, `${showsTraffic ? ofTraffic : ofScores} Times are UTC.`);
    [plot.element.hidden, missing.hidden] = [!points, Boolean(points)];
    if (showsTraffic) plot.show(traffic(bars, incidents, chosen.key));
    else if (points) plot.show(history(points, incidents, profile, chosen.key));
  }

  function updateNow() {
    // The next refresh meets the same failure, and shows it.
    if (latest) update(latest).catch(() => (drawn = ""));
  }

  picker.addEventListener("change", () => {
    picked = picker.value;
    updateNow();
  });
  showsScores.addEventListener("change", updateNow);
  return { element: section, update };
}
