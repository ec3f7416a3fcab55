// The files that an incident can be saved as. They are made here, so that a report can offer them too.

/** @import { Incident, Member } from "./types.js" */
import { button, element, fill } from "./dom.js";
import { loadIncident } from "./source.js";
import { count, printable } from "./words.js";

/**
 * A spreadsheet runs a cell that begins like a formula, even in quotes.
 * @param {string} text
 */
function cell(text) {
  const safe = printable(text).replace(/^(?=\s*[=+\-@＝＋－＠])/, "'");
  // Where the separator is a semicolon, a new cell begins after each one, quoted or not.
  return `"${safe.replace(/;(?=[\s"]*[=+\-@])/g, ";'").replaceAll('"', '""')}"`;
}

/** @param {Member[]} members */
function csv(members) {
  const hasChanges = members.some(({ change }) => change !== undefined);
  const last = (/** @type {string | number} */ value) => (hasChanges ? `,${value}\r\n` : "\r\n");
  const rows = members.map((it) => `${cell(it.id)},${it.role},${it.correlation}${last(it.change ?? "")}`);
  return `id,role,correlation${last("change")}${rows.join("")}`;
}

/**
 * cad has parsed each of these as an address, and checked it against the allow-list.
 * @param {Member[]} members
 */
function blockEntries(members) {
  return [...new Set(members.flatMap(({ block }) => (block === null ? [] : [block])))];
}

/**
 * @param {Member[]} members
 * @param {(entry: string) => string} line
 */
function blockList(members, line) {
  return blockEntries(members).map((entry) => `${line(entry)}\n`).join("");
}

/**
 * @param {string} name
 * @param {string} text
 */
function save(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * @param {boolean} isNotice
 * @param {(isCoreOnly: boolean) => void} onCoreOnly
 */
export function exportBar(isNotice, onCoreOnly) {
  /** @type {Incident | undefined} */
  let incident;
  const coreOnly = element("input", { type: "checkbox" });
  const chosen = () => incident?.members.filter(({ role }) => !coreOnly.checked || role === "core") ?? [];

  /**
   * @param {string} label
   * @param {string} extension
   * @param {(members: Member[]) => string} render
   */
  const saving = (label, extension, render) =>
    button(label, async () => {
      if (!incident) return;
      const id = incident.incident_id;
      // The allow-list may have changed since the page was drawn. If cad is gone, the page's own data must do.
      incident = (await loadIncident(id, isNotice).catch(() => undefined)) ?? incident;
      updateButtons();
      save(`cad-${id.replace(/\W/g, "")}.${extension}`, render(chosen()));
    });
  const plain = saving("", "txt", (members) => blockList(members, (entry) => entry));
  const nginx = saving("nginx deny list", "conf", (members) => blockList(members, (entry) => `deny ${entry};`));
  const table = saving("CSV", "csv", csv);
  const record = saving("JSON", "json", (members) => `${JSON.stringify({ ...incident, members }, null, 1)}\n`);
  plain.className = "primary";

  function updateButtons() {
    const entries = blockEntries(chosen()).length;
    fill(plain, `Block list (${count(entries)})`);
    plain.disabled = nginx.disabled = entries === 0;
    plain.hidden = nginx.hidden = isNotice || incident?.profile !== "web" || incident.reason === "dismissed";
  }

  coreOnly.addEventListener("change", () => {
    updateButtons();
    onCoreOnly(coreOnly.checked);
  });
  const parts = [plain, nginx, table, record, element("label", {}, coreOnly, "Core members only")];
  return {
    element: element("div", { class: "row" }, element("span", { class: "muted" }, "Download"), ...parts),
    /** @param {Incident} shown */
    show(shown) {
      incident = shown;
      updateButtons();
    },
  };
}
