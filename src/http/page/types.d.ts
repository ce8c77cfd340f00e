// The API's answers as far as the page reads them. Durations are seconds, times are RFC 3339.

type Unit = "ms" | "s" | "min" | "h";

interface Line {
  line: string;
  stages: string[];
  /** By stage. An unlimited stage has none. */
  machines: Record<string, string[]>;
  routes: Record<string, string[]>;
  objective: "risk" | "tardiness" | "late_jobs";
  scope: "batch" | "shift" | "open";
  /** False for a plain flow line. */
  shop: boolean;
  time_unit: Unit;
  events_topic: string;
  refresh: number;
  alert_above: number;
  owned: boolean;
  read_only: boolean;
  connected: boolean;
  stopped: string | null;
  at: string | null;
  risk: number | null;
  next: string | null;
  unfinished: number | null;
  jobs_likely_late: number;
  jobs_at_risk: number;
  machines_down: number;
  rejected: number;
  alerts: Record<string, { state: "firing" | "resolved"; at: string; summary: string }>;
}

interface Span {
  start: string;
  end: string;
}

/** A machine, or an unlimited stage. */
interface Station {
  stage: string;
  machine: string | null;
}

interface Operation extends Span, Station {}

interface Position {
  stage: string | null;
  activity: "queued" | "running" | "paused" | "held";
  not_before: string | null;
}

interface Job extends Position {
  job: string;
  type: string;
  state: "waiting" | "in_progress" | "held";
  quantity: number;
  due: string | null;
  expedited: boolean;
  finish: { p50: string; p90: string } | null;
  on_time: number | null;
  stages: Operation[];
}

interface Machine {
  machine: string;
  stage: string;
  state: "idle" | "busy" | "down";
  job: string | null;
  queue: string[];
}

/** What a timetable adds to its plan. */
interface PlanDetails {
  limit_per_job: number | null;
  stages: { stage: string; waiting: number; load: number | null }[];
  changeovers: (Span & { job: string; machine: string })[];
  stops: (Span & Station)[];
  off_shift: Span[];
}

interface Timetable extends PlanDetails {
  plan: Plan;
  positions: Position[];
}

/** The page joins a timetable into one of these. */
interface Plan extends PlanDetails {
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
  expected_tardiness: number | null;
  arrival_order: { risk: number | null; mean: number } | null;
  jobs: Job[];
  drivers: { type: string; stage: string; share: number; down?: string | null }[];
  warnings: { code: string; message: string }[];
}

interface RouteStep extends Station {
  state: "done" | "running" | "paused" | "ahead";
  start: string | null;
  end: string | null;
}

interface JobEvent {
  at: string;
  event: string;
  stage: string | null;
  machine: string | null;
  type: string | null;
  quantity: number | null;
  scrap: number | null;
  due: string | null;
  not_before: string | null;
  route: string[] | null;
  removed: string[];
}

interface TimeUse {
  cause:
    | "work"
    | "changeover"
    | "waiting"
    | "no_start_reported"
    | "stop"
    | "hold"
    | "not_before"
    | "off_shift";
  stage: string | null;
  spent: number;
  ahead: number;
}

interface JobStatus {
  job: string;
  type: string;
  quantity: number;
  arrived: string;
  due: string | null;
  not_before: string | null;
  left: { at: string; finished: boolean } | null;
  route: RouteStep[];
  history: JobEvent[];
  time: TimeUse[];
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
  /** False while the page says that its figures are old. */
  isLive: boolean;
  /** Ends with the view. */
  signal: AbortSignal;
}

/** Changes to try on a copy of the line. */
interface Trial {
  events: { event: string; [field: string]: unknown }[];
  /** The jobs that they are about. */
  jobs?: string[];
  query?: Query;
}

interface Comparison {
  before: Plan;
  after: Plan;
}

/** Something that a planner does to the line, after seeing its effect. */
interface Action {
  title: string;
  /** On the button that applies it. */
  verb: string;
  /** For the report of its sending, if the title will not do. */
  label?(): string;
  remark?: string;
  /** It takes a job off the line. */
  isFinal?: boolean;
  fields?: Child;
  /** Why it cannot be applied to the line as it is now. */
  obstacle?(): string | undefined;
  /** Or what the viewer has yet to fill in. */
  trial(): Trial | string;
}

/** What an operator's view is about. */
interface Situation {
  state: Machine["state"];
  /** The job that the buttons are for, and whether it is running. */
  name: string | undefined;
  isRunning: boolean;
  /** The job that the plan wants started next. */
  planned: string | undefined;
  /** The jobs that can be picked. */
  here: Job[];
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
