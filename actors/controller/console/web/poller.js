// Asks for one call once a second, and knows what is wrong when no answer comes.

import {Failure} from './api.js';

const INTERVAL_MS = 1000;
const LATE_MS = 5000;

/** @template Answer */
export class Poller {
  /** @type {?Answer} The last one, which stays while there is trouble. */
  answer = null;
  answeredAtMs = 0;
  /** @type {?Failure} */
  trouble = null;

  /**
   * Runs until `signal` is aborted, with one request at a time, and none from a hidden tab.
   * @param {() => Promise<Answer>} ask
   * @param {() => void} onChange
   * @param {AbortSignal} signal
   */
  async run(ask, onChange, signal) {
    const report = () => signal.aborted || onChange();
    while (!signal.aborted) {
      const due = new Promise((resolve) => setTimeout(resolve, INTERVAL_MS));
      if (!document.hidden) await this.#askOnce(ask, report);
      await due;
    }
  }

  /**
   * @param {() => Promise<Answer>} ask
   * @param {() => void} report
   */
  async #askOnce(ask, report) {
    const late = setTimeout(() => {
      this.trouble ??= new Failure(0, {message: `hihooi is not answering at ${location.host}`});
      report();
    }, LATE_MS);
    try {
      this.answer = await ask();
      this.answeredAtMs = Date.now();
      this.trouble = null;
    } catch (error) {
      this.trouble = Failure.from(error);
    }
    clearTimeout(late);
    report();
  }
}
