// What the members have in common, and how they differ from the site's people.

/** @import { Conduct, WebEvidence } from "./types.js" */
import { card, element, folded, literal, note, table } from "./dom.js";
import { count, percent, printable } from "./words.js";

const STATUSES_SHOWN = 4;
const ROWS_SHOWN = 4;
const FOLD = { isOpen: false };

/**
 * What the clients in a row of each view do. docs/detection.md has the views.
 * @type {Record<string, string | undefined>}
 */
const VIEWS = {
  accounts: "Fail on several accounts",
  account: "Fail on one account",
  form: "Send one form",
  refusals: "Are refused at one form",
  rotation: "Send one form under the names of different programs",
  misses: "Mostly ask for what they do not get",
  "missing path": "Are denied one path",
  impostors: "Borrow a crawler's name",
  load: "Ask for one section again and again",
  fingerprint: "Have one TLS fingerprint",
  network: "Come from one network",
  agent: "Have one user agent",
  section: "Read one section of the site",
  site: "Read pages all over the site",
  program: "Give one program's name",
  page: "Come to one page",
  script: "Follow one script",
  // A topic can still hold records with the views of earlier releases.
  write: "Send one form",
  "refused agent": "Have one user agent, and are refused",
  "refused path": "Ask for one path that is refused",
  refused: "Are refused, whatever they ask for",
  "read route": "Read one section of the site",
  read: "Read pages all over the site",
  "token read route": "Read one section, with a single sign of a person",
  "token read": "Read all over the site, with a single sign of a person",
  "token write": "Send one form, with a single sign of a person",
  headless: "Load pages as one browser does, far more often than people",
  "forged crawler": "Borrow a crawler's name",
  crawler: "Give one crawler's name",
  crowd: "Come to one page",
};

/** @param {WebEvidence} web */
export function conductCard({ conduct }) {
  if (!conduct) return null;
  const sides = conduct.people ? [conduct.members, conduct.people] : [conduct.members];
  /**
   * @param {string} label
   * @param {(side: Conduct) => string} value
   */
  const row = (label, value) => [label, ...sides.map(value)];
  const codes = new Set(sides.flatMap(({ statuses }) => statuses.slice(0, STATUSES_SHOWN).map(({ value }) => value)));
  const statusRow = (/** @type {string} */ code) =>
    row(`Status ${printable(code)}`, (side) => percent(side.statuses.find(({ value }) => value === code)?.share ?? 0));
  const rows = [
    row("Clients", (side) => count(side.clients)),
    row("Load assets", (side) => percent(side.loads_assets)),
    row("Send referrers", (side) => (side.sends_referrers === null ? "not logged" : percent(side.sends_referrers))),
    ...[...codes].sort().map(statusRow),
  ];
  const explanation = conduct.people
    ? "All members, and the latest people. Browsers load assets, such as images and styles, and send a " +
      "referrer; most programs do neither. Statuses are by share of the requests."
    : "The window had no people to compare with.";
  const titles = ["Conduct", "Members", "People"].slice(0, 1 + sides.length);
  return card("Beside the site's people", note(explanation), table(titles, rows));
}

/** @param {WebEvidence} web */
export function rowCard({ rows }) {
  if (rows.length === 0) return null;
  const cells = rows.map(({ view, value, members }) => {
    const deed = element("div", {}, VIEWS[view] ?? printable(view));
    return [element("div", {}, deed, value !== "any" && literal(value)), count(members)];
  });
  const explanation = note("What gave the members away, since the group began. A member can be found more than once.");
  const list = table(["They", "Found"], cells);
  return card("What they share", explanation, list, folded([...(list.tBodies[0]?.rows ?? [])], ROWS_SHOWN, FOLD));
}
