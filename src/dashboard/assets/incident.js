// One incident or notice: the verdict first, then what to do about it, then the evidence and the members.

/** @import { Incident, Share, View, WebEvidence } from "./types.js" */
import { chart } from "./charts/chart.js";
import { conductCard, rowCard } from "./conduct.js";
import { dismissalBar } from "./dismissal.js";
import { badge, card, element, figure, fill, literal, note, severityMark } from "./dom.js";
import { exportBar } from "./exports.js";
import { heatMap } from "./charts/heat-map.js";
import { memberCard } from "./members.js";
import { compounded, prices, requests } from "./charts/plots.js";
import { exampleCard, impactCard, proofCard } from "./proofs.js";
import { ruleCard } from "./rules.js";
import { loadIncident, report } from "./source.js";
import {
  KINDS, NOUNS, capitalised, change, circumstances, count, explainTerms, moment, percent, period, printable,
} from "./words.js";

const SHARES_SHOWN = 6;
/** A shorter start is not worth leaving out. */
const LEAST_CUT = 24;

/**
 * @param {string} id
 * @param {boolean} isNotice
 * @param {string} overviewAddress
 * @returns {View}
 */
export function incidentView(id, isNotice, overviewAddress) {
  const context = element("p", { class: "row" });
  const title = element("h1", { tabindex: "-1" });
  const meaning = note();
  const lead = element("div", { class: "spread" });
  const dismissal = dismissalBar();
  const figures = element("dl", { class: "figures" });
  const shares = element("div", { class: "thirds" });
  const rules = element("div");
  const examples = element("div");
  const grounds = element("div", { class: "spread" });
  const members = memberCard(isNotice);
  const exports = exportBar(isNotice, members.showCoreOnly);
  const charts = chartCards();
  const body = element("div", { class: "stack", hidden: "" });
  if (isNotice) body.append(element("p", { class: "calm" }, "This is a notice: it raises no alert and blocks nobody."));
  body.append(meaning, lead, figures, dismissal.element, charts.element, rules, grounds, examples, shares);
  body.append(exports.element, members.element);
  let shown = "";

  /** @param {Incident} incident */
  function show(incident) {
    const mark = !isNotice && severityMark(incident);
    fill(context, badge(incident, isNotice), element("span", { class: "muted" }, mark, circumstances(incident)));
    fill(lead, !isNotice && proofCard(incident), impactCard(incident));
    fill(title, printable(incident.summary));
    fill(meaning, ...glossary(incident));
    fill(figures, ...verdict(incident, isNotice));
    const web = incident.evidence.web;
    // The first release's records have no kind, and nobody looked for their rules.
    fill(rules, web && !isNotice && incident.kind && ruleCard(incident));
    fill(grounds, ...(web ? [conductCard(web), rowCard(web)] : []));
    fill(examples, exampleCard(incident));
    fill(shares, ...(web ? shareCards(web, incident) : []));
    [lead, rules, grounds, examples, shares].forEach((part) => (part.hidden = !part.hasChildNodes()));
    body.hidden = false;
    exports.show(incident);
    members.show(incident);
    charts.show(incident);
  }

  const back = element("a", { href: overviewAddress }, "← All incidents");
  return {
    elements: [element("div", { class: "row apart" }, context, back), title, body],
    async update(overview) {
      const heading = (isNotice ? overview.notices : overview.incidents).find(({ incident_id }) => incident_id === id);
      if (heading && overview.dismissed && !isNotice && !report) dismissal.show(heading, overview.dismissed);
      // An open incident's timeline grows with each window, also when no record comes.
      const time = heading?.open && overview.keys.find(({ key }) => key === heading.key)?.until;
      const state = JSON.stringify([heading?.alert_id, time]);
      if (state === shown) return;
      const incident = heading && (await loadIncident(id, isNotice));
      if (incident) {
        shown = state;
        show(incident);
      } else if (!shown) {
        fill(title, isNotice ? "No such notice" : "No such incident");
        fill(context, "It may belong to another group, or be older than the records that are kept.");
      }
    },
  };
}

/**
 * What the summary's words mean.
 * @param {Incident} incident
 */
function glossary({ kind, standing, summary, open, members }) {
  const seen = members.reduce((last, { last_seen }) => (last_seen && last_seen > last ? last_seen : last), "");
  return [
    KINDS[kind ?? ""],
    standing && " Standing means that it was there from the start: it is known by its conduct, and not by a rise.",
    explainTerms([{ summary }]),
    open && seen && ` Last seen ${moment(seen)}; an incident stays open for a while in case its group returns.`,
  ];
}

/**
 * The figures that say whether it is real.
 * @param {Incident} incident
 * @param {boolean} isNotice
 */
function verdict({ profile, kind, members, member_count, score, timeline, evidence, impact }, isNotice) {
  const { history, web, market } = evidence;
  const core = members.filter(({ role }) => role === "core").length;
  const sure = `${core === member_count ? "all" : count(core)} are core, the surest kind`;
  const figures = [figure(capitalised(NOUNS[profile].members), count(member_count), sure)];
  if (history) {
    const shown = (/** @type {number} */ value) => (profile === "web" ? count(value) : value.toFixed(2));
    const usual = history.usual === null ? "no history to compare with" : `${shown(history.usual)} is usual`;
    const caveat = history.short && history.usual !== null ? ", but history is short" : "";
    const label = profile === "web" ? "Doing this when it was found" : "Mean correlation";
    figures.push(figure(label, shown(history.present), usual + caveat, !isNotice && !market?.move));
  }
  // On the market, the mean correlation has said as much.
  if (web || !history) figures.push(figure("Likeness", score.toFixed(2), "0 is unrelated, 1 is identical"));
  const loads = (timeline.length > 0 ? timeline : (web?.timeline ?? [])).filter((point) => point.members > 0);
  if (web && loads.length > 0) {
    const all = loads.reduce((sum, point) => sum + point.members + point.others, 0);
    const own = loads.reduce((sum, point) => sum + point.members, 0);
    // The impact has the exact count, and this chart leaves assets out.
    if (impact) figures.push(figure("Share of the site", percent(own / all), "of page requests, while it was active"));
    else figures.push(figure("Page requests", count(own), `${percent(own / all)} of all, while it was active`));
  }
  if (market?.move) {
    const { bars, market_change, times_usual } = market.move;
    const size = `in ${count(bars)} bars, ${times_usual < 10 ? times_usual : count(times_usual)} times the usual`;
    figures.splice(1, 0, figure("Common move", change(market.move.change), size, !isNotice));
    if (kind !== "market") figures.splice(2, 0, figure("The market", change(market_change), "in the same bars"));
  } else if (market) {
    const inverse = market.inverse_members ? `; ${count(market.inverse_members)} move the other way` : "";
    const remark = `over the ${count(market.bars.length)} bars below${inverse}`;
    figures.push(figure("Common move", change(compounded(market.common_returns).at(-1) ?? 0), remark));
  }
  return figures;
}

function chartCards() {
  const [courseTitle, courseNote, sampleNote] = [element("h2"), note(), note()];
  const course = chart("The group over time");
  const sample = element("div");
  const sampleCard = card("Who acts like whom", sampleNote, sample);
  const courseCard = element("section", { class: "card" }, courseTitle, courseNote, course.element);
  return {
    element: element("div", { class: "pair" }, courseCard, sampleCard),
    /** @param {Incident} incident */
    show({ profile, evidence, timeline, window }) {
      const when = `${period(evidence.window)}, the window that showed the group best.`;
      courseCard.hidden = !evidence.web && !evidence.market;
      sampleCard.hidden = !evidence.sample;
      if (evidence.web) {
        fill(courseTitle, "Requests over time");
        const isWhole = (timeline[0]?.start ?? "") <= window.start;
        const reach = isWhole ? "Over the group's whole life" : "As far back as the site's counts go";
        fill(courseNote, timeline.length > 0 ? `${reach}. Times are UTC.` : when);
        course.show(requests(timeline.length > 0 ? timeline : evidence.web.timeline));
      } else if (evidence.market) {
        fill(courseTitle, "Prices");
        const shaded = evidence.market.move ? " The move is shaded." : "";
        fill(courseNote, `${evidence.market.examples.length} members are in grey.${shaded} ${when}`);
        course.show(prices(evidence.market));
      }
      if (evidence.sample) {
        const [inside, all] = [evidence.sample.members, evidence.sample.percent.length];
        const compared = `Each square compares two of ${inside} members and ${all - inside} others.`;
        fill(sampleNote, `${compared} A real group is a solid block at the top left.`);
        fill(sample, heatMap(evidence.sample, profile));
      }
    },
  };
}

/**
 * @param {WebEvidence} web
 * @param {Incident} incident
 */
function shareCards({ paths, user_agents, subnets }, { networks = [] }) {
  const byName = networks.map(({ name, share }) => ({ value: name, share }));
  return [
    shareCard("Paths", "the group's requests", paths, "No paths were recorded."),
    shareCard("User agents", "the group's requests", user_agents, "The log has no user agents for this group."),
    byName.length > 0
      ? shareCard("Networks", "the members", byName, "")
      : shareCard("Subnets", "the members", subnets, "The members are host names, which have no subnet."),
  ];
}

/**
 * @param {string} title
 * @param {string} whole
 * @param {Share[]} shares
 * @param {string} absence
 */
function shareCard(title, whole, shares, absence) {
  if (shares.length === 0) return card(title, note(absence));
  const shown = shares.slice(0, SHARES_SHOWN);
  const items = shown.map(({ value, share }) => {
    const text = literal(withoutCommonStart(value, shown.map((other) => other.value)));
    const item = element("li", { title: printable(value) }, text, element("span", { class: "muted" }, percent(share)));
    item.style.setProperty("--share", `${100 * share}%`);
    return item;
  });
  const rest = 1 - shown.reduce((sum, { share }) => sum + share, 0);
  const others = rest >= 0.005 ? ` Others, not shown, make up ${percent(rest)}.` : "";
  const explanation = note(`By share of ${whole}.${others}`);
  return card(title, explanation, element("ul", { class: "shares" }, ...items));
}

/**
 * User agents differ near their end, so each but the first loses the words with which the first begins.
 * @param {string} value
 * @param {string[]} all
 */
function withoutCommonStart(value, all) {
  const [first = "", words] = [all[0], value.split(" ")];
  const differs = words.findIndex((word, place) => word !== first.split(" ")[place]);
  const isWorthIt = differs > 0 && words.slice(0, differs).join(" ").length >= LEAST_CUT;
  return isWorthIt ? `… ${words.slice(differs).join(" ")}` : value;
}
