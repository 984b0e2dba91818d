// What each plot shows.

/** @typedef {import('../types.js').Sample} Sample */

/**
 * @typedef {object} Series
 * @property {string} name
 * @property {number} color From 0 to 5.
 * @property {boolean} [isDashed]
 * @property {(sample: Sample) => ?number} valueOf
 */

/**
 * @typedef {object} Chart
 * @property {string} id
 * @property {string} title
 * @property {string} axis
 * @property {string} suffix Follows a value in the legend.
 * @property {import('./axes.js').ScaleKind} scale
 * @property {(sample: Sample) => ?number} headline
 * @property {string} headlineUnit
 * @property {string} [unitOfOne]
 * @property {Series[]} series
 * @property {string} whenEmpty
 */

const MOST_LINES = 6;

/** @param {number} value */
const toTenths = (value) => Math.round(10 * value) / 10;

/** @param {Sample} sample */
function shareOnReplicas({reads, reads_on_replicas}) {
  return reads > 0 ? toTenths(100 * reads_on_replicas / reads) : null;
}

/**
 * A line for each replica, or for those that have lagged the most.
 * @param {Sample[]} samples
 * @returns {Series[]}
 */
function lagSeries(samples) {
  /** @type {Map<string, number>} */
  const peaks = new Map();
  for (const [name, lag] of samples.flatMap((sample) => Object.entries(sample.lag))) {
    peaks.set(name, Math.max(lag, peaks.get(name) ?? 0));
  }
  const worst = [...peaks].sort((a, b) => b[1] - a[1]).slice(0, MOST_LINES);
  return worst.map(([name]) => name).sort().map((name, color) =>
    ({name, color, valueOf: ({lag}) => Object.hasOwn(lag, name) ? lag[name] : null}));
}

/**
 * @param {Sample[]} samples
 * @returns {Chart[]}
 */
export function chartsOf(samples) {
  return [{
    id: 'throughput',
    title: 'Throughput',
    axis: 'per second',
    suffix: '/s',
    scale: 'linear',
    headline: (sample) => toTenths(sample.reads + sample.writes),
    headlineUnit: 'reads and writes/s',
    series: [
      {name: 'Reads', color: 0, valueOf: (sample) => toTenths(sample.reads)},
      {name: 'Writes', color: 1, valueOf: (sample) => toTenths(sample.writes)},
    ],
    whenEmpty: 'No samples yet',
  }, {
    id: 'latency',
    title: 'Latency',
    axis: 'ms, log scale',
    suffix: ' ms',
    scale: 'logarithmic',
    headline: (sample) => sample.read_ms?.p50 ?? null,
    headlineUnit: 'ms, median read',
    series: [
      {name: 'Read p50', color: 0, valueOf: (sample) => sample.read_ms?.p50 ?? null},
      {name: 'Write p50', color: 1, valueOf: (sample) => sample.write_ms?.p50 ?? null},
      {name: 'Read p99', color: 0, isDashed: true, valueOf: ({read_ms}) => read_ms?.p99 ?? null},
      {name: 'Write p99', color: 1, isDashed: true, valueOf: ({write_ms}) => write_ms?.p99 ?? null},
    ],
    whenEmpty: 'No statements in this time',
  }, {
    id: 'lag',
    title: 'Replica lag',
    axis: 'commits',
    suffix: '',
    scale: 'linear',
    headline: ({lag}) => Object.keys(lag).length > 0 ? Math.max(...Object.values(lag)) : null,
    headlineUnit: 'commits behind, at most',
    unitOfOne: 'commit behind, at most',
    series: lagSeries(samples),
    whenEmpty: 'No replica is serving',
  }, {
    id: 'share',
    title: 'Reads on replicas',
    axis: '%',
    suffix: '%',
    scale: 'percent',
    headline: shareOnReplicas,
    headlineUnit: '% of all reads',
    series: [{name: 'On replicas', color: 2, valueOf: shareOnReplicas}],
    whenEmpty: 'No reads in this time',
  }];
}
