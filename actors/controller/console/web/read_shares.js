// Each database's share of the last few seconds' reads, from the counters in `status`.

/** @typedef {import('../types.js').Reads} Reads */

const WINDOW_MS = 10_000;

/** @param {Reads} reads */
const totalOf = (reads) => reads.on_primary + reads.on_replicas;

export class ReadShares {
  /** @type {{timeMs: number, reads: Reads}[]} */
  #history = [];

  /** @param {Reads} reads */
  add(reads) {
    const timeMs = performance.now();
    // The counters fall when a session node restarts or leaves.
    this.#history = this.#history.filter((earlier) =>
      timeMs - earlier.timeMs <= WINDOW_MS && totalOf(earlier.reads) <= totalOf(reads));
    this.#history.push({timeMs, reads});
  }

  ofPrimary() {
    return this.#shareOf((reads) => reads.on_primary);
  }

  /** @param {string} name */
  ofReplica(name) {
    return this.#shareOf(({by_replica}) => Object.hasOwn(by_replica, name) ? by_replica[name] : 0);
  }

  /**
   * From 0 to 1, or null if nothing was read.
   * @param {(reads: Reads) => number} countOf
   */
  #shareOf(countOf) {
    const first = this.#history[0].reads;
    const last = this.#history[this.#history.length - 1].reads;
    const total = totalOf(last) - totalOf(first);
    return total > 0 ? Math.min(Math.max((countOf(last) - countOf(first)) / total, 0), 1) : null;
  }
}
