// Chooses the range and the ticks of a plot's axes.

/** @typedef {'linear' | 'logarithmic' | 'percent'} ScaleKind */

/**
 * @typedef {object} Scale
 * @property {number[]} ticks
 * @property {(value: number) => number} heightOf From 0 at the bottom to 1 at the top.
 */

const MOST_STEPS = 4;
const LEAST_ON_LOG_SCALE = 0.001;

/**
 * @param {number} count
 * @param {(index: number) => number} make
 */
const sequence = (count, make) => Array.from({length: count}, (_, index) => make(index));

/**
 * @param {number} step
 * @param {number} steps
 * @returns {Scale}
 */
function evenScale(step, steps) {
  return {
    ticks: sequence(steps + 1, (index) => index * step),
    heightOf: (value) => value / (step * steps),
  };
}

/**
 * @param {ScaleKind} kind
 * @param {number[]} values All of them fit on the scale.
 * @returns {Scale}
 */
export function scaleFor(kind, values) {
  if (kind === 'percent') return evenScale(100 / MOST_STEPS, MOST_STEPS);
  if (kind === 'linear') {
    const top = Math.max(MOST_STEPS, ...values);
    const decade = 10 ** Math.floor(Math.log10(top / MOST_STEPS));
    const step = decade * ([1, 2, 5].find((times) => times * decade * MOST_STEPS >= top) ?? 10);
    return evenScale(step, Math.ceil(top / step));
  }
  /** @param {number} value */
  const powerOf = (value) => Math.log10(Math.max(value, LEAST_ON_LOG_SCALE));
  const powers = (values.length > 0 ? values : [0.1, 10]).map(powerOf);
  const low = Math.floor(Math.min(...powers));
  const steps = Math.max(Math.ceil(Math.max(...powers)) - low, 1);
  return {
    ticks: sequence(steps + 1, (index) => 10 ** (low + index)),
    heightOf: (value) => (powerOf(value) - low) / steps,
  };
}

/**
 * How many seconds before the end of a plot each of its marks lies.
 * @param {number} spanSeconds
 */
export function timeTicks(spanSeconds) {
  const step = spanSeconds > 60 ? 60 : 15;
  return sequence(spanSeconds / step + 1, (index) => index * step);
}
