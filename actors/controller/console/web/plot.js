// Draws one chart, with its values as text.

import {scaleFor, timeTicks} from './axes.js';
import {html, svg} from './dom.js';
import {clock, compact, duration, figure} from './format.js';

/** @typedef {import('../types.js').Sample} Sample */
/** @typedef {import('./charts.js').Chart} Chart */
/** @typedef {import('./charts.js').Series} Series */

/**
 * @typedef {object} View
 * @property {Sample[]} samples Those within the span.
 * @property {number} spanSeconds It ends with the last sample.
 * @property {number} width In pixels.
 * @property {?Sample} chosen The sample that the user points at.
 */

const HEIGHT = 150;
const MARGIN = {left: 38, right: 4, top: 22, bottom: 20};
/** Samples further apart are not joined: nothing is known about the time between them. */
const GAP_MS = 3500;
/** A small ring, which shows a lone value. */
const DOT = 'm-1,0a1,1,0,0,0,2,0a1,1,0,0,0-2,0';

/**
 * How many seconds before the end of a plot a place in it lies.
 * @param {number} x
 * @param {Pick<View, 'width' | 'spanSeconds'>} view
 */
export function ageAt(x, {width, spanSeconds}) {
  return spanSeconds * (width - MARGIN.right - x) / (width - MARGIN.left - MARGIN.right);
}

/**
 * @param {Series} series
 * @param {Sample[]} samples
 * @param {(sample: Sample, value: number) => string} pointOf
 */
function pathOf(series, samples, pointOf) {
  /** @type {(sample: Sample, other?: Sample) => boolean} */
  const joins = (sample, other) => !!other && series.valueOf(other) !== null &&
    Math.abs(sample.time_ms - other.time_ms) < GAP_MS;
  return samples.map((sample, index) => {
    const value = series.valueOf(sample);
    if (value === null) return '';
    if (joins(sample, samples[index - 1])) return `L${pointOf(sample, value)}`;
    return `M${pointOf(sample, value)}${joins(sample, samples[index + 1]) ? '' : DOT}`;
  }).join('');
}

/** @param {Series} series */
const looksOf = (series) => ({'data-color': series.color, 'data-dashed': !!series.isDashed});

/**
 * @param {Chart} chart
 * @param {View} view
 */
function drawing(chart, {samples, spanSeconds, width, chosen}) {
  const values = chart.series.flatMap((series) =>
    samples.flatMap((sample) => series.valueOf(sample) ?? []));
  const scale = scaleFor(chart.scale, values);
  const right = width - MARGIN.right;
  const bottom = HEIGHT - MARGIN.bottom;
  const endMs = samples.at(-1)?.time_ms ?? 0;
  /** @param {number} age */
  const xAt = (age) => right - (right - MARGIN.left) * age / spanSeconds;
  /** @param {Sample} sample */
  const xOf = (sample) => xAt((endMs - sample.time_ms) / 1000).toFixed(1);
  /** @param {number} value */
  const yOf = (value) => (bottom - (bottom - MARGIN.top) * scale.heightOf(value)).toFixed(1);
  /** @param {number} age */
  const ageText = (age) => spanSeconds > 60 ? `−${age / 60} min` : `−${duration(age)}`;

  return svg('svg', {viewBox: `0 0 ${width} ${HEIGHT}`, height: HEIGHT, 'aria-hidden': 'true'},
      svg('text', {x: 0, y: 9}, chart.axis),
      ...scale.ticks.flatMap((tick) => [
        svg('path', {class: 'grid', d: `M${MARGIN.left} ${yOf(tick)}H${right}`}),
        svg('text', {x: MARGIN.left - 6, y: yOf(tick), dy: 4, 'text-anchor': 'end'}, compact(tick)),
      ]),
      ...timeTicks(spanSeconds).map((age) =>
        svg('text', {x: xAt(age), y: HEIGHT - 3, 'text-anchor': age ? 'middle' : 'end'},
            age ? ageText(age) : 'now')),
      ...chart.series.map((series) => svg('path', {
        class: 'line',
        ...looksOf(series),
        d: pathOf(series, samples, (sample, value) => `${xOf(sample)} ${yOf(value)}`),
      })),
      chosen && svg('path', {class: 'cursor', d: `M${xOf(chosen)} ${MARGIN.top}V${bottom}`}));
}

/**
 * @param {Chart} chart
 * @param {View} view
 */
export function plotOf(chart, view) {
  const {samples, chosen} = view;
  const shown = chosen ?? samples.at(-1);
  const headline = shown ? chart.headline(shown) : null;
  const unit = (headline === 1 && chart.unitOfOne) || chart.headlineUnit;
  const isEmpty = !chart.series.some((series) =>
    samples.some((sample) => series.valueOf(sample) !== null));
  /** @param {Series} series */
  const valueText = (series) => {
    const value = shown ? series.valueOf(shown) : null;
    return figure(value) + (value === null ? '' : chart.suffix);
  };
  return html('figure', {
    class: 'card plot',
    id: `plot-${chart.id}`,
    'data-key': chart.id,
    tabindex: 0,
    'aria-label': chart.title,
    'aria-describedby': 'plot-keys',
  },
  html('div', {class: 'heading'},
      html('h3', {}, chart.title),
      chosen && html('span', {class: 'muted'}, `at ${clock(chosen.time_ms)}`)),
  html('p', {class: 'headline'}, html('strong', {}, figure(headline)), ` ${unit}`),
  html('div', {class: 'drawing'},
      drawing(chart, view),
      isEmpty && html('p', {}, html('span', {}, chart.whenEmpty))),
  html('dl', {class: 'legend'}, ...chart.series.map((series) =>
    html('div', {'data-key': series.name},
        html('dt', looksOf(series), series.name), html('dd', {}, valueText(series))))));
}
