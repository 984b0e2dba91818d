// The row of plots, and the moment in them that the user points at.

import {chartsOf} from './charts.js';
import {find, render, targetWith} from './dom.js';
import {ageAt, plotOf} from './plot.js';

/** @typedef {import('../types.js').Sample} Sample */

const STEP_OF_KEY = new Map([['ArrowLeft', 1], ['ArrowRight', -1]]);

export class Plots {
  #row = find('#plots', HTMLElement);
  #span = find('#span', HTMLSelectElement);
  /** @type {Sample[]} */
  #samples = [];
  /** @type {?number} In seconds before the last sample. */
  #chosenAge = null;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    this.#span.addEventListener('change', () => this.#draw());
    this.#row.addEventListener('pointermove', (event) => {
      const box = targetWith(event, 'viewBox')?.getBoundingClientRect();
      const spanSeconds = Number(this.#span.value);
      this.#choose(box ? ageAt(event.clientX - box.left, {width: box.width, spanSeconds}) : null);
    });
    this.#row.addEventListener('keydown', (event) => {
      const step = STEP_OF_KEY.get(event.key);
      if (event.key === 'Escape') this.#choose(null);
      if (!step || event.altKey) return;
      event.preventDefault();
      this.#choose((this.#chosenAge ?? 0) + step * (event.shiftKey ? 10 : 1));
    });
    this.#row.addEventListener('pointerleave', () => this.#choose(null));
    this.#row.addEventListener('focusout', () => this.#choose(null));
    addEventListener('resize', () => this.#draw(), {signal});
    // The first drawing makes the boxes, and the second fits them.
    this.#draw();
    this.#draw();
  }

  /** @param {Sample[]} samples Oldest first. */
  show(samples) {
    this.#samples = samples;
    this.#draw();
  }

  /** @param {?number} age */
  #choose(age) {
    const chosen = age === null || age < 0 ? null :
      Math.min(Math.round(age), Number(this.#span.value));
    if (chosen === this.#chosenAge) return;
    this.#chosenAge = chosen;
    this.#draw();
  }

  #draw() {
    const spanSeconds = Number(this.#span.value);
    const endMs = this.#samples.at(-1)?.time_ms ?? 0;
    /** @param {Sample} sample */
    const ageOf = (sample) => Math.round((endMs - sample.time_ms) / 1000);
    const samples = this.#samples.filter((sample) => ageOf(sample) <= spanSeconds);
    const age = this.#chosenAge;
    const chosen = age === null ? null : samples.find((sample) => ageOf(sample) <= age) ?? null;
    const width = this.#row.querySelector('.drawing')?.clientWidth || 300;
    render(this.#row, ...chartsOf(samples).map((chart) =>
      plotOf(chart, {samples, spanSeconds, width, chosen})));
  }
}
