// What an incident's page leads with: why the group is hostile, and what it has cost.

/** @import { Incident } from "./types.js" */
import { card, element, figure, folded, literal, note, table } from "./dom.js";
import { bytes, count, dayAndClock, period, printable, seconds } from "./words.js";

const ACCOUNTS_SHOWN = 20;
const EXAMPLES_SHOWN = 4;
const FOLD = { isOpen: false };

/** @param {Incident} incident */
export function proofCard({ proofs, repeats }) {
  if (!proofs?.length && !repeats) return null;
  const items = (proofs ?? []).map(({ text }) => element("li", {}, printable(text)));
  const href = `#${new URLSearchParams({ incident: repeats ?? "" })}`;
  const earlier = repeats && note("The same group was behind ", element("a", { href }, "an earlier incident"), ".");
  const when = items.length > 0 && note("These figures are of the moment when most members were proven at once.");
  if (!when) return card("It has returned", earlier);
  return card("Why it was named", element("ul", { class: "proofs" }, ...items), when, earlier);
}

/** @param {Incident} incident */
export function impactCard({ impact }) {
  if (!impact) return null;
  const accounts = impact.accounts_entered;
  const figures = [
    figure("Requests", count(impact.requests), "with those for assets"),
    impact.bytes !== null && figure("Data sent", bytes(impact.bytes), "in the site's answers"),
    impact.seconds !== null && figure("Server time", seconds(impact.seconds), "to answer them"),
    accounts && figure("Accounts entered", count(accounts.length), "by a successful sign-in", accounts.length > 0),
  ];
  const names = accounts?.slice(0, ACCOUNTS_SHOWN).join(", ");
  const more = accounts && accounts.length > ACCOUNTS_SHOWN && ", and more in the JSON";
  return card(
    "What it has cost",
    note(`All members together, ${period({ start: impact.since, end: impact.until })}.`),
    element("dl", { class: "figures" }, ...figures),
    names && note("Reset these accounts: ", literal(names), more),
  );
}

/** @param {Incident} incident */
export function exampleCard({ examples }) {
  if (!examples?.length) return null;
  const inOrder = [...examples].sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
  const rows = inOrder.map(({ time, client, request, status }) => [
    element("div", {}, literal(client), element("span", { class: "muted" }, ` ${dayAndClock(time)}`)),
    literal(request),
    String(status ?? ""),
  ]);
  const explanation = note("One request each of a few members. Queries are left out.");
  const list = table(["Address", "Request", "Status"], rows);
  const more = folded([...(list.tBodies[0]?.rows ?? [])], EXAMPLES_SHOWN, FOLD);
  return card("Some of its requests", explanation, list, more);
}
