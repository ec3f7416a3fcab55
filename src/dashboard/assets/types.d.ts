// The API's answers. docs/dashboard.md describes them, and schemas/alert.json the evidence.

export type Profile = "web" | "market";

export interface Period {
  start: string;
  end: string;
}

export interface Heading {
  incident_id: string;
  alert_id: string;
  key: string;
  profile: Profile;
  kind: string | null;
  standing: boolean;
  open: boolean;
  reason: "ended" | "limit" | "dismissed" | null;
  window: Period;
  summary: string;
  member_count: number;
  closest_members: string[];
  score: number;
  strength: number;
  /** Records of earlier releases have none. */
  severity?: string | null;
  repeats?: string | null;
}

export interface Member {
  id: string;
  role: "core" | "suspicious";
  correlation: number;
  last_seen: string | null;
  change?: number;
  block: string | null;
}

export interface Share {
  value: string;
  share: number;
}

export interface Rule {
  method: string | null;
  path: string | null;
  path_prefix: string | null;
  parameter: string | null;
  user_agents: string[];
  no_referrer: boolean;
  networks: string[];
  covers: number;
  collateral: number;
  fingerprints?: string[];
  asns?: number[];
}

export interface Conduct {
  clients: number;
  statuses: Share[];
  loads_assets: number;
  sends_referrers: number | null;
}

export interface WebEvidence {
  requests: number;
  paths: Share[];
  user_agents: Share[];
  subnets: Share[];
  timeline: { start: string; members: number; others: number }[];
  rows: { view: string; value: string; members: number }[];
  conduct: { members: Conduct; people: Conduct | null } | null;
}

export interface MarketEvidence {
  bars: string[];
  common_returns: number[];
  inverse_members: number;
  examples: { id: string; returns: number[] }[];
  market_returns: number[];
  move: { window: Period; bars: number; change: number; market_change: number; times_usual: number } | null;
}

export interface Sample {
  members: number;
  percent: number[][];
}

export interface Impact {
  since: string;
  until: string;
  requests: number;
  bytes: number | null;
  seconds: number | null;
  accounts_entered: string[] | null;
}

/** A notice has the same form. */
export interface Incident extends Heading {
  proofs?: { kind: string; text: string }[];
  impact?: Impact | null;
  rules: Rule[];
  attribute_rules?: Rule[];
  networks?: { name: string; share: number }[];
  examples?: { time: string; client: string; request: string; status: number | null; user_agent: string }[];
  former_rules: Rule[];
  timeline: WebEvidence["timeline"];
  members: Member[];
  evidence: {
    window: Period;
    history: { present: number; usual: number | null; length: number; short: boolean } | null;
    web: WebEvidence | null;
    market: MarketEvidence | null;
    sample: Sample | null;
  };
}

export interface Key {
  key: string;
  until: string;
  columns: number;
  open_incidents: number;
  incidents: number;
}

export interface Point {
  time: string;
  columns: number;
  dps: number | null;
  rps: number | null;
  gps: number | null;
}

export interface Bar extends Period {
  people: number;
  crawlers: number;
  campaigns: number;
  others: number;
}

export interface Dismissal {
  incident_id: string;
  key: string;
  summary: string;
  until: string;
}

export interface DeadLetters {
  count: number;
  more: boolean;
  latest: { reason: string; topic: string; partition: number; offset: number }[];
}

/** A report has none of the optional fields. */
export interface Overview {
  profile: Profile;
  keys: Key[];
  incidents: Heading[];
  forgotten_incidents: number;
  notices: Heading[];
  forgotten_notices: number;
  troubles: { key: string; time: string; text: string }[];
  problem?: string | null;
  lag?: number | null;
  dead_letters?: DeadLetters;
  dismissed?: Dismissal[];
  event_rate?: number;
  arriving?: { key: string; event_rate: number }[];
}

export interface Report {
  scanned: string;
  warnings: string[];
  overview: Overview;
  incidents: Incident[];
  notices: Incident[];
  scores: [string, Point[]][];
  traffic: [string, Bar[]][];
}

/** A page, which is given each new overview and redraws what has changed. */
export interface View {
  elements: HTMLElement[];
  update(overview: Overview): Promise<void>;
}

export type Range = [number, number];

export interface Tick {
  at: number;
  lines: string[];
}

export interface Series {
  name: string;
  /** A colour of the style sheet. */
  shade: string;
  form: "bars" | "line" | "area";
  /** One for each of the plot's `xs`. */
  values: (number | null)[];
  thickness?: number;
  /** Left out of the legend. */
  isUnlisted?: boolean;
}

export interface Panel {
  title: string;
  /** Of the plot's height. */
  share: number;
  series: Series[];
  /** Between ticks. */
  leastStep: number;
  /** By default, the highest value in view. */
  highest?: number;
  tick(value: number): string;
  exact(value: number): string;
}

export interface Plot {
  /** A zoom lasts for as long as this stays the same. */
  subject: string;
  /** Rising. A bar begins at its own. */
  xs: number[];
  /** 0 for lines. */
  barWidth: number;
  ticks(range: Range, most: number): Tick[];
  nameOf(x: number): string;
  panels: Panel[];
  /** Marked above the panels. */
  incidents?: Range[];
  /** Shaded behind them. */
  bands?: Range[];
}
