// Small parts that several panels use.

import {html} from './dom.js';
import {capitalized} from './format.js';

/** @typedef {'good' | 'busy' | 'warning' | 'error' | 'neutral'} Tone */

/**
 * @param {Tone} tone
 * @param {string} text
 */
export function badge(tone, text) {
  return html('span', {class: 'badge', 'data-tone': tone}, text);
}

/**
 * @param {Tone} tone
 * @param {string} title
 * @param {import('./dom.js').Child[]} lines
 */
export function message(tone, title, ...lines) {
  return html('div', {class: 'message', 'data-tone': tone, 'data-key': title},
      html('strong', {}, title), ...lines.map((line) => line && html('p', {}, line)));
}

/** @param {import('./api.js').Failure} failure */
export function failureMessage(failure) {
  return message('error', failure.status ? capitalized(failure.message) : failure.message,
      failure.detail, failure.hint && `Hint: ${failure.hint}`);
}

/** @param {[name: string, value: string][]} pairs */
export function facts(...pairs) {
  return html('dl', {class: 'facts'}, ...pairs.map(([name, value]) =>
    html('div', {'data-key': name}, html('dt', {}, name), html('dd', {}, value))));
}

/** @param {string} text */
export function emptyState(text) {
  return html('p', {class: 'empty'}, text);
}

/** @param {(string | false)[]} texts */
export function paragraphs(...texts) {
  return texts.flatMap((text) => text ? [html('p', {}, text)] : []);
}
