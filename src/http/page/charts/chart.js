// The frame of every chart: sized by the style sheet, described in words, and read out at the
// pointer or by the arrow keys.

import { html, show, svg } from "../dom.js";

/** Charts are drawn in units of a sixteenth of the root font size, so they grow with the text. */
const UNITS_PER_REM = 16;
/** @type {Record<string, number | undefined>} */
const KEY_STEPS = {
  ArrowLeft: -1,
  ArrowUp: -1,
  ArrowRight: 1,
  ArrowDown: 1,
  Home: -Infinity,
  End: Infinity,
};

export class Chart {
  #canvas = html("div");
  #tip = html("div", { class: "tip", role: "status" });
  #ring = html("div", { class: "ring" });
  /** @type {Picture | undefined} */
  #picture;
  #zoom = 1;
  /** @type {number | { x: number, y: number } | undefined} A probe's index, or the pointer. */
  #aim;

  /** @param {string} name for those who reach it by keyboard */
  constructor(name) {
    const label = `${name}; the arrow keys read out its values`;
    const attributes = { class: "chart", role: "group", "aria-label": label };
    this.element = html("div", attributes, this.#canvas, this.#ring, this.#tip);
    for (const kind of /** @type {const} */ (["pointermove", "pointerdown"])) {
      this.element.addEventListener(kind, ({ clientX, clientY }) => {
        const { left, top } = this.element.getBoundingClientRect();
        this.#aimAt({ x: (clientX - left) / this.#zoom, y: (clientY - top) / this.#zoom });
      });
    }
    this.element.addEventListener("pointerleave", ({ pointerType }) => {
      if (pointerType !== "touch") this.#aimAt(undefined);
    });
    this.element.addEventListener("blur", () => this.#aimAt(undefined));
    this.element.addEventListener("keydown", (event) => this.#step(event));
  }

  /** @param {(width: number, height: number) => Picture} paint */
  draw(paint) {
    const { clientWidth, clientHeight } = this.element;
    if (clientWidth === 0) return;
    this.#zoom = parseFloat(getComputedStyle(document.documentElement).fontSize) / UNITS_PER_REM;
    const [width, height] = [clientWidth / this.#zoom, clientHeight / this.#zoom];
    this.#picture = paint(width, height);
    const { label, marks } = this.#picture;
    const attributes = { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label };
    this.#fill(svg("svg", attributes, marks));
  }

  /** @param {number} count of rows that it must be tall enough for */
  setRows(count) {
    this.element.style.minHeight = `${4 + 1.4 * count}rem`;
  }

  /** @param {Child} reason why there is nothing to draw */
  excuse(reason) {
    this.#picture = undefined;
    this.#fill(html("div", { class: "excuse" }, reason));
  }

  /** @param {Child} content */
  #fill(content) {
    show(this.#canvas, content);
    this.element.tabIndex = this.#picture ? 0 : -1;
    this.#aimAt(this.#aim);
  }

  /** @param {KeyboardEvent} event */
  #step(event) {
    if (event.key === "Escape") this.#aimAt(undefined);
    const step = KEY_STEPS[event.key];
    if (step === undefined || !this.#picture || event.altKey) return;
    event.preventDefault();
    const count = this.#picture.probes.length;
    const from = typeof this.#aim === "number" ? this.#aim : step > 0 ? -1 : count;
    this.#aimAt(Math.max(0, Math.min(count - 1, from + step)));
  }

  /** @param {number | { x: number, y: number } | undefined} aim */
  #aimAt(aim) {
    this.#aim = aim;
    const picture = this.#picture;
    const probe = typeof aim === "number" ? picture?.probes[aim] : aim && nearest(picture, aim);
    this.element.classList.toggle("probed", probe !== undefined);
    show(
      this.#tip,
      probe?.lines.map((line) => html("div", {}, line)),
    );
    if (!probe) return;
    const [x, y, gap] = [probe.x * this.#zoom, probe.y * this.#zoom, 12 * this.#zoom];
    const { offsetWidth, offsetHeight } = this.#tip;
    const left = Math.min(x - offsetWidth / 2, this.element.clientWidth - offsetWidth);
    const top = y > offsetHeight + gap ? y - offsetHeight - gap : y + gap;
    this.#ring.style.translate = `${x}px ${y}px`;
    this.#tip.style.translate = `${Math.max(0, left)}px ${top}px`;
  }
}

/**
 * @param {Picture | undefined} picture
 * @param {{ x: number, y: number }} pointer
 */
function nearest(picture, { x, y }) {
  const [across, down] = picture?.along === "y" ? [0.01, 1] : [1, 0.2];
  /** @param {Probe} probe */
  const distance = (probe) => Math.hypot(across * (probe.x - x), down * (probe.y - y));
  if (!picture?.probes.length) return undefined;
  return picture.probes.reduce((best, probe) => (distance(probe) < distance(best) ? probe : best));
}
