// Where the data comes from: the service's API, or the report that holds this page.

/** @import { Bar, Incident, Overview, Point, Report } from "./types.js" */

const embedded = document.getElementById("report")?.textContent;

/** @type {Report | null} */
export const report = embedded ? JSON.parse(embedded) : null;

const PATIENCE_MS = 30_000;
/** The service itself waits 45 s for its group's answer. */
const ORDER_PATIENCE_MS = 120_000;

/**
 * @template Answer
 * @param {string} path
 * @param {RequestInit} request
 * @param {string} sequel What the reader should know after a failure.
 * @returns {Promise<Answer>}
 */
async function ask(path, request = {}, sequel = "this page keeps trying") {
  // Built from the parts, because fetch refuses an address that holds a password.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS), ...request }).catch(() => {
    throw new Error(`cad does not answer. Check that it is running; ${sequel}.`);
  });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new Error(body.error ?? `The server answered ${response.status}; ${sequel}.`);
}

/** @returns {Promise<Overview>} */
export async function loadOverview() {
  return report ? report.overview : ask("api/overview");
}

/**
 * @param {string} id
 * @param {boolean} isNotice
 * @returns {Promise<Incident | undefined>}
 */
export async function loadIncident(id, isNotice) {
  const list = isNotice ? "notices" : "incidents";
  if (report) return report[list].find((incident) => incident.incident_id === id);
  return ask(`api/${list}/${encodeURIComponent(id)}`);
}

/**
 * @param {string} key
 * @returns {Promise<Point[] | undefined>}
 */
export async function loadScores(key) {
  if (report) return report.scores.find(([name]) => name === key)?.[1];
  return ask(`api/scores?key=${encodeURIComponent(key)}`);
}

/**
 * @param {string} key
 * @returns {Promise<Bar[] | undefined>}
 */
export async function loadTraffic(key) {
  if (report) return report.traffic.find(([name]) => name === key)?.[1];
  return ask(`api/traffic?key=${encodeURIComponent(key)}`);
}

/**
 * The ids of the incidents and notices that have this address, symbol, path or user agent.
 * @param {string} query
 * @returns {Promise<Set<string>>}
 */
export async function search(query) {
  if (!report) return new Set(await ask(`api/search?q=${encodeURIComponent(query)}`));
  const [text, address] = [query.toLowerCase(), bits(query)];
  const holdsAddress = (/** @type {string} */ id) => {
    const [first = "", length] = id.split("/");
    if (!length) return bits(id) === address;
    return address?.length === 128 && bits(first)?.startsWith(address.slice(0, Number(length)));
  };
  const found = [...report.incidents, ...report.notices].filter(({ incident_id, key, summary, members, evidence }) => {
    const ids = members.map(({ id }) => id);
    if (address) return ids.some(holdsAddress);
    const values = evidence.web ? [...evidence.web.paths, ...evidence.web.user_agents, ...evidence.web.rows] : [];
    const texts = [incident_id, key, summary, ...values.map(({ value }) => value), ...ids];
    return texts.some((it) => it.toLowerCase().includes(text));
  });
  return new Set(found.map(({ incident_id }) => incident_id));
}

/**
 * An address in ones and zeros. Null for any other text.
 * @param {string} text
 */
function bits(text) {
  const binary = (/** @type {number[]} */ parts, /** @type {number} */ width) =>
    parts.map((part) => part.toString(2).padStart(width, "0")).join("");
  if (/^(\d{1,3}\.){3}\d{1,3}$/.test(text)) return binary(text.split(".").map(Number), 8);
  if (!/^[\da-f:]+$/i.test(text) || !URL.canParse(`http://[${text}]`)) return null;
  const [head = [], tail = []] = text.split("::").map((side) => side.split(":").filter(Boolean));
  const groups = [...head, ...Array(8 - head.length - tail.length).fill("0"), ...tail];
  return binary(groups.map((group) => parseInt(group, 16)), 16);
}

/**
 * @param {string} id
 * @param {string | null} length Null takes the dismissal back.
 * @returns {Promise<{ state: string, until: string | null }>}
 */
export function changeDismissal(id, length) {
  const terms = { headers: { "Content-Type": "application/json" }, body: JSON.stringify({ for: length }) };
  const request = length === null ? { method: "DELETE" } : { method: "POST", ...terms };
  const signal = AbortSignal.timeout(ORDER_PATIENCE_MS);
  return ask(`api/incidents/${encodeURIComponent(id)}/dismissal`, { ...request, signal }, "then try again");
}
