// Dismissing an incident as a false alarm, and taking that back. A report can do neither.

/** @import { Dismissal, Heading } from "./types.js" */
import { button, element, fill, note, refill } from "./dom.js";
import { changeDismissal } from "./source.js";
import { moment, printable } from "./words.js";

const LENGTHS = { "1h": "an hour", "1d": "a day", "7d": "a week", "30d": "30 days", "365d": "a year" };
const NOT_KEPT_QUIET = "The service no longer knows the group, so only the allow-list keeps it from a new incident.";

/**
 * A button that gives the service an order, and says beside itself how that went.
 * @param {string} label
 * @param {() => ReturnType<typeof changeDismissal>} order
 */
function orderButton(label, order) {
  const status = element("span", { class: "muted", role: "status" });
  const made = button(label, async () => {
    made.disabled = true;
    fill(status, "Waiting for the service…");
    try {
      const { state, until } = await order();
      fill(status, state === "dismissed" && !until ? `Its blocks are lifted. ${NOT_KEPT_QUIET}` : "Done.");
    } catch (error) {
      made.disabled = false;
      fill(status, `That failed. ${printable(error instanceof Error ? error.message : String(error))}`);
    }
  });
  return [made, status];
}

/** @param {string} id */
function undoButton(id) {
  return orderButton("Undo", () => changeDismissal(id, null));
}

/** @param {Heading} heading */
function offer({ incident_id, profile, open }) {
  const options = Object.entries(LENGTHS).map(([value, text]) => element("option", { value }, text));
  const length = element("select", {}, ...options);
  length.value = "7d";
  const effects = [open && "closes it", profile === "web" && "lifts its blocks and rules", "keeps the group quiet"];
  const effect = new Intl.ListFormat("en").format(effects.flatMap((effect) => effect || []));
  const order = orderButton("Dismiss", () => changeDismissal(incident_id, length.value));
  const limit = !open && profile === "web" && " Half a day after its end, only the blocks can be lifted.";
  return [
    note(`A false alarm? Dismissing ${effect}.`, limit),
    element("div", { class: "row" }, element("label", {}, "Quiet for", length), ...order),
  ];
}

export function dismissalBar() {
  const bar = element("div", { class: "card row apart dismissal", hidden: "" });
  return {
    element: bar,
    /**
     * @param {Heading} heading
     * @param {Dismissal[]} dismissed
     */
    show(heading, dismissed) {
      const until = dismissed.find(({ incident_id }) => incident_id === heading.incident_id)?.until;
      const isDismissed = heading.reason === "dismissed";
      bar.hidden = false;
      refill(bar, [isDismissed, until], () => {
        if (!isDismissed) return offer(heading);
        const state = "Dismissed, or all its members are on the allow-list. It blocks nobody.";
        if (!until) return [note(`${state} ${NOT_KEPT_QUIET}`)];
        const quiet = note(`Dismissed. It blocks nobody, and the group raises no alert until ${moment(until)}.`);
        return [quiet, element("div", { class: "row" }, ...undoButton(heading.incident_id))];
      });
    },
  };
}

/** @param {Dismissal[]} dismissed */
export function dismissedList(dismissed) {
  const items = dismissed.map(({ incident_id, key, summary, until }) => {
    const link = element("a", { href: `#${new URLSearchParams({ incident: incident_id })}` }, printable(summary));
    const terms = note(key !== "default" && `${printable(key)} · `, `quiet until ${moment(until)}`);
    const undo = element("div", { class: "row" }, ...undoButton(incident_id));
    return element("li", { class: "row apart" }, element("div", {}, link, terms), undo);
  });
  return [element("ul", { class: "stack" }, ...items)];
}
