// The boxes of the primary and the replicas.

import {isSilent} from './alarms.js';
import {html} from './dom.js';
import {capitalized, counted, duration, figure, NONE, placeOf, size} from './format.js';
import {badge, facts} from './widgets.js';

/** @typedef {import('../types.js').Replica} Replica */

/** @type {Record<Replica['state'], import('./widgets.js').Tone>} */
const TONE_OF_STATE = {
  serving: 'good',
  seeding: 'busy',
  paused: 'warning',
  repairing: 'busy',
  down: 'error',
  failed: 'error',
};

/** @param {?number} share */
const percent = (share) => share === null ? NONE : `${Math.round(100 * share)}%`;

/** @param {string} url As in `status`, which gives no password. */
const address = (url) => html('p', {class: 'address', title: url}, placeOf(url) ?? url);

/**
 * @param {string} summary
 * @param {?Record<string, string>} reasons By the name of a table or another object.
 */
function objectList(summary, reasons) {
  const entries = Object.entries(reasons ?? {});
  return entries.length > 0 && html('details', {},
      html('summary', {}, `${summary} (${entries.length})`),
      html('ul', {}, ...entries.map(([name, why]) =>
        html('li', {'data-key': name}, html('code', {}, name), ` ${why}`))));
}

/**
 * @param {string} name
 * @param {import('../types.js').Seeding} seeding
 */
function seedingProgress(name, {step, bytes_done, bytes_total, from_seed, seconds_to_serve}) {
  // The total is an estimate, which the copy may pass.
  const done = bytes_total > 0 && Math.min(99, Math.floor(100 * bytes_done / bytes_total));
  const parts = [
    `Filling from ${from_seed ? 'the seed' : 'the primary'}: ${step}`,
    done !== false && `${done}% of about ${size(bytes_total)}`,
    seconds_to_serve && `serving in about ${duration(seconds_to_serve)}`,
  ];
  return html('div', {class: 'seeding'},
      html('progress', {max: 100, value: done, 'aria-label': `Seeding of ${name}`}),
      html('p', {}, parts.filter(Boolean).join(' · ')));
}

/** @param {Replica} replica */
function actionButtons({name, state, paused}) {
  /**
   * @param {string} action
   * @param {string} key Buttons that share it are one button, which keeps the focus.
   */
  const button = (action, key = action) => html('button', {
    class: 'button',
    'data-key': key,
    'data-action': action,
    'data-replica': name,
    'aria-label': `${capitalized(action)} ${name}`,
  }, capitalized(action));
  const isBeingFilled = state === 'seeding' || state === 'repairing';
  return html('div', {class: 'actions'},
      button(paused ? 'resume' : 'pause', 'pause'),
      !isBeingFilled && button(state === 'failed' ? 'rebuild' : 'promote'),
      button('remove'));
}

/**
 * @param {import('../types.js').Status} status
 * @param {?number} share
 */
export function primaryBox({primary, capture, writes, primary_only}, share) {
  const isCaptured = capture.state === 'capturing';
  const isAway = isSilent(primary);
  return html('div', {
    class: 'box database',
    id: 'primary',
    'data-tone': isCaptured && !isAway ? 'busy' : 'error',
    'data-share': !isAway && (share ?? 0),
  },
  html('div', {class: 'identity'},
      html('div', {class: 'title'},
          html('h3', {}, primary.name),
          html('span', {class: 'role'}, 'primary'),
          isAway && badge('error', `silent for ${duration(primary.silent_ms / 1000)}`),
          !isCaptured && badge('error', 'capture stopped'),
          isCaptured && !isAway && badge('good', 'capturing')),
      address(primary.url)),
  facts(['Reads', percent(share)], ['Total writes', figure(writes)],
      ['Connections', figure(primary.backends)]),
  capture.reason && html('p', {class: 'note'}, capture.reason),
  objectList('Only on the primary', primary_only));
}

/** @param {Replica} replica */
function age({age_ms, age_is_lower_bound}) {
  if (age_ms === null) return NONE;
  const text = age_ms < 10_000 ? `${(age_ms / 1000).toFixed(1)} s` : duration(age_ms / 1000);
  return age_is_lower_bound ? `>${text}` : text;
}

/**
 * @param {Replica} replica
 * @param {?number} share
 */
export function replicaBox(replica, share) {
  const {name, state} = replica;
  const takesReads = state === 'serving' || state === 'paused';
  return html('div', {
    class: 'box database',
    id: `replica-${name}`,
    role: 'group',
    'aria-label': `Replica ${name}`,
    'data-key': name,
    'data-tone': TONE_OF_STATE[state],
    'data-share': takesReads && (share ?? 0),
  },
  html('div', {class: 'identity'},
      html('div', {class: 'title'},
          html('h3', {}, name),
          html('span', {class: 'role'},
              `${replica.apply === 'lazy' ? 'lazy ' : ''}${replica.mixed ? 'mixed ' : ''}replica`),
          badge(TONE_OF_STATE[state], state),
          replica.paused && state !== 'paused' && badge('warning', 'paused'),
          replica.draining && badge('warning', 'draining')),
      address(replica.url)),
  facts(['Reads', percent(share)], ['Lag', takesReads ? counted(replica.lag, 'commit') : NONE],
      ['Age', age(replica)], ['Applied TSID', takesReads ? figure(replica.applied_tsid) : NONE]),
  actionButtons(replica),
  replica.reason && html('p', {class: 'note'}, replica.reason),
  replica.seeding && seedingProgress(name, replica.seeding),
  !replica.reason && replica.last_repair &&
    html('p', {class: 'note'}, `Last repair: ${replica.last_repair}`),
  objectList('Tables not held', replica.not_held));
}
