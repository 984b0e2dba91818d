// The list of recent events.

import {html} from './dom.js';
import {moment} from './format.js';
import {badge, emptyState} from './widgets.js';

/** @param {import('../types.js').Activity['events']} events Oldest first. */
export function eventList(events) {
  if (events.length === 0) return emptyState('Nothing has happened yet.');
  const items = events.map(({time_ms, level, message}) =>
    html('li', {'data-key': `${time_ms} ${message}`},
        html('time', {datetime: new Date(time_ms).toISOString()}, moment(time_ms)),
        html('p', {}, level !== 'info' && badge(level, level), message)));
  return html('ol', {class: 'events'}, ...items.reverse());
}
