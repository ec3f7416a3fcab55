// The rules that stop a group's next requests, and what each would cost.

/** @import { Incident, Rule } from "./types.js" */
import { card, element, folded, literal, note, table } from "./dom.js";
import { percent } from "./words.js";

const RULES_SHOWN = 3;
const CHOICES_SHOWN = 2;
const FOLD = { isOpen: false };

/** @param {Incident} incident */
export function ruleCard({ open, rules, attribute_rules = [], former_rules }) {
  const shown = open ? [...rules, ...attribute_rules] : former_rules;
  if (shown.length === 0) {
    return card("Rules", note("None: no rule is known to stop this group and spare the site's people."));
  }
  const explanation = open
    ? "With “cad alerts --rules”, your server can stop the requests that meet all of a rule's conditions, " +
      "whatever their address."
    : "These held until the incident closed, and are no longer in force.";
  const shares =
    " “Covers” is the share of the group's latest requests that a rule matches; an “earlier” one was kept from a " +
    "burst before those. “People hit” is the share of the site's people and honest programs that it would have hit.";
  const covers = (/** @type {Rule} */ rule) => (rule.covers > 0 ? smallPercent(rule.covers) : "earlier");
  const rows = shown.map((rule) => [conditions(rule), covers(rule), smallPercent(rule.collateral)]);
  const list = table(["Conditions", "Covers", "People hit"], rows);
  const more = folded([...(list.tBodies[0]?.rows ?? [])], RULES_SHOWN, FOLD);
  const made = card("Rules", note(explanation, shares), list, more);
  made.classList.add("rules");
  return made;
}

/**
 * One customer in 3,000 must not read as none.
 * @param {number} share
 */
function smallPercent(share) {
  return share > 0 && share < 0.01 ? `${(100 * share).toPrecision(1)}%` : percent(share);
}

/** @param {Rule} rule */
function conditions(rule) {
  const { method, path, path_prefix, parameter, user_agents, no_referrer, networks } = rule;
  /** @type {[string, (string | null)[]][]} */
  const named = [
    ["Method", [method]],
    ["Path", [path]],
    ["Path begins", [path_prefix]],
    ["Query has", [parameter]],
    ["User agent", user_agents],
    ["Network", [...networks, ...(rule.asns ?? []).map((asn) => `AS${asn}`)]],
    ["TLS fingerprint", rule.fingerprints ?? []],
  ];
  const items = named.flatMap(([label, values]) => {
    const given = values.flatMap((value) => (value === null ? [] : [literal(value)]));
    if (given.length > CHOICES_SHOWN) {
      const summary = element("summary", {}, `${label} is one of ${given.length}`);
      return [element("li", {}, element("details", {}, summary, ...given))];
    }
    const choices = given.flatMap((value, index) => [element("span", { class: "muted" }, index ? " or " : " "), value]);
    return given.length > 0 ? [element("li", {}, label, ...choices)] : [];
  });
  return element("ul", {}, ...items, no_referrer && element("li", {}, "No referrer"));
}
