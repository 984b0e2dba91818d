// The twin's state, what has been checked, and the mismatches.

import {find, html, render} from './dom.js';
import {compact, counted, moment} from './format.js';
import {badge, emptyState, facts} from './widgets.js';

/** @typedef {import('../types.js').Diversity} Diversity */
/** @typedef {import('../types.js').Mismatch} Mismatch */

const SHOWN_MISMATCHES = 20;

/** @param {Diversity} pair */
function checks(pair) {
  const reasons = Object.entries(pair.unchecked_by_reason)
      .map(([reason, count]) => `${reason} ${compact(count)}`).join(', ');
  return facts(['Database', pair.twin.url], ['State', pair.twin.state],
      ['Default regime', pair.regime], ['Agreed', compact(pair.agreed)],
      ['Not compared', compact(pair.not_compared)],
      ['Unchecked', compact(pair.unchecked) + (reasons && ` (${reasons})`)],
      ['Mismatches', compact(pair.mismatches)]);
}

/** @param {import('../types.js').Answer} answer */
function answerText({count, rows}) {
  return [counted(count, 'row'), ...rows.map((row) => JSON.stringify(row))].join('\n');
}

/** @param {Mismatch} found */
function mismatchItem(found) {
  const verdict = found.right_side ?
    badge('neutral', `the ${found.right_side} was right`) : badge('error', 'unresolved');
  const hasAnswers = found.kind !== 'state';
  return html('li', {'data-key': found.id},
      html('p', {}, verdict, `Mismatch ${found.id}, ${moment(found.time_ms)}: ${found.detail}`),
      hasAnswers && html('code', {}, found.statement),
      found.parameters.length > 0 && html('code', {}, JSON.stringify(found.parameters)),
      hasAnswers &&
        facts(['Primary', answerText(found.primary)], ['Twin', answerText(found.twin)]));
}

export class TwinPanel {
  #api;
  #signal;
  #listed = '';

  /**
   * @param {import('./api.js').Api} api
   * @param {AbortSignal} signal Ends the dashboard.
   */
  constructor(api, signal) {
    this.#api = api;
    this.#signal = signal;
  }

  /** @param {?Diversity} pair */
  show(pair) {
    find('#twin', HTMLElement).hidden = !pair;
    if (!pair) return;
    render(find('#checks', HTMLElement), checks(pair));
    const tally = `${pair.mismatches} ${pair.unresolved}`;
    if (tally === this.#listed) return;
    this.#listed = tally;
    // After a failure, the next status asks again.
    this.#list().catch(() => this.#listed = '');
  }

  async #list() {
    /** @type {{mismatches: Mismatch[]}} */
    const {mismatches} = await this.#api.get('diversity/mismatches');
    if (this.#signal.aborted) return;
    const items = mismatches.slice(-SHOWN_MISMATCHES).reverse().map(mismatchItem);
    render(find('#mismatches', HTMLElement), items.length > 0 ?
      html('ol', {class: 'mismatches'}, ...items) : emptyState('The two have never differed.'));
  }
}
