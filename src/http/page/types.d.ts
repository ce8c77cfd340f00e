// The API's answers as far as the page reads them. Durations are seconds, times are RFC 3339.

type Unit = "ms" | "s" | "min" | "h";

interface Line {
  line: string;
  stages: string[];
  /** By stage. An unlimited stage has none. */
  machines: Record<string, string[]>;
  /** False for a plain flow line. */
  shop: boolean;
  time_unit: Unit;
  events_topic: string;
  refresh: number;
  alert_above: number;
  owned: boolean;
  connected: boolean;
  at: string | null;
  risk: number | null;
  next: string | null;
  unfinished: number | null;
  alerts: Record<string, { state: "firing" | "resolved"; at: string; summary: string }>;
}

interface Job {
  job: string;
  type: string;
  state: "waiting" | "in_progress" | "held";
  finish: { p50: string; p90: string } | null;
  on_time: number | null;
  stages: { stage: string; machine: string | null; start: string; end: string }[];
}

interface Machine {
  machine: string;
  stage: string;
  state: "idle" | "busy" | "down";
  job: string | null;
  queue: string[];
}

interface Plan {
  revision: number;
  at: string;
  cause: string;
  events: number;
  order: string[];
  in_progress: string[];
  held: string[];
  machines: Machine[];
  batch: { id: number; counted: number; finished: number };
  limit: number | null;
  risk: number | null;
  flow_time: { mean: number; p50: number; p90: number } | null;
  outlook: { jobs: number; flow_time: number; limit: number | null } | null;
  arrival_order: { risk: number | null; mean: number } | null;
  jobs: Job[];
  drivers: { type: string; stage: string; share: number }[];
  warnings: { code: string; message: string }[];
}

interface Distribution {
  revision: number;
  percentiles: number[];
  outlook: number[] | null;
}

interface Outline<Point> {
  total: number;
  points: Point[];
}

interface RiskPoint {
  at: string;
  cause: string;
  risk: number | null;
}

interface EstimatePoint {
  at: string;
  measured: number;
  outlier: boolean;
  mean: number;
  sd: number;
}

interface Estimate {
  type: string;
  stage: string;
}

interface Drift {
  at: string;
  before: { mean: number; sd: number };
  after: { mean: number; sd: number };
}

interface Movement extends Estimate {
  before: number;
  after: number;
  change: number | null;
  measurements: number;
  drifts: number;
}

interface TrackRecord {
  batches: number;
  scored: number;
  brier: number | null;
  reliability: { from: number; to: number; batches: number; forecast: number; breached: number }[];
  jobs: {
    scored: number;
    within_p50: number | null;
    within_p90: number | null;
    on_time: { from: number; to: number; jobs: number; forecast: number; met_due: number }[];
  };
}

interface Rejection {
  at: string;
  reason: string;
  field: string | null;
  topic: string;
  excerpt: string;
}

// The page's own.

/** Strings become text, never markup. */
type Child = Node | string | number | null | undefined | false | Child[];
type Attributes = Record<string, string | number | boolean | null | undefined>;
type Query = Record<string, string | number | undefined>;

interface View {
  element: HTMLElement;
  /** Called on new data, on a change of size, and every second. */
  draw(): void;
}

/** What the views of one line share. */
interface LineContext {
  line: Line;
  plan: Plan | undefined;
  percentiles: number[];
  /** Ends with the view. */
  signal: AbortSignal;
}

/** A place in a chart that can be read out by pointer or arrow keys. */
interface Probe {
  x: number;
  y: number;
  lines: string[];
}

interface Picture {
  /** What the chart says, in words. */
  label: string;
  marks: Child;
  probes: Probe[];
  /** The pointer picks a probe by this direction first. */
  along: "x" | "y";
}

/** The edges of a plot. */
interface Box {
  left: number;
  right: number;
  top: number;
  bottom: number;
}
