// The statements that most often fall back to the primary.

import {html} from './dom.js';
import {counted} from './format.js';
import {emptyState, facts} from './widgets.js';

/** @param {import('../types.js').Activity['fallbacks']} fallbacks */
export function fallbackList(fallbacks) {
  if (fallbacks.length === 0) return emptyState('No read has fallen back to the primary.');
  return html('ol', {class: 'fallbacks'}, ...fallbacks.map(({statement, reads, reason, advice}) =>
    html('li', {'data-key': `${statement} ${reason}`},
        html('code', {}, statement),
        html('span', {class: 'count'}, counted(reads, 'read')),
        facts(['Reason', reason], ['What would help', advice]),
        html('button', {class: 'button', 'data-sql': statement,
          'aria-label': `Explain ${statement}`}, 'Explain'))));
}
