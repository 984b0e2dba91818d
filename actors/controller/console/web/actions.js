// What the buttons of the topology do, and what their confirmations say.

import {addition} from './add_replica.js';
import {Failure} from './api.js';
import {openDialog} from './dialog.js';
import {find, html, targetWith} from './dom.js';
import {message, paragraphs} from './widgets.js';

/** @typedef {import('./api.js').Api} Api */
/** @typedef {import('./dialog.js').Step} Step */
/** @typedef {import('../types.js').Status} Status */

/** The calls that take only a replica's name. */
const CHANGES = new Map([
  ['pause', {
    verb: 'Pause',
    done: 'is paused',
    isDangerous: false,
    effects: [
      'It stops applying commits, and serves only the reads that it is still fresh for.',
      'It stays paused across restarts, and the archive grows until it is resumed.',
    ],
  }],
  ['resume', {
    verb: 'Resume',
    done: 'is resumed',
    isDangerous: false,
    effects: ['It applies the commits that it has missed, and serves more reads as it catches up.'],
  }],
  ['remove', {
    verb: 'Remove',
    done: 'was removed',
    isDangerous: true,
    effects: [
      'It gets no more reads, and leaves the cluster once its open reads have ended. If any is ' +
        'still open after 60 seconds, it serves on.',
      'Its database keeps its data, and no longer follows the primary.',
    ],
  }],
  ['rebuild', {
    verb: 'Rebuild',
    done: 'is being rebuilt',
    isDangerous: true,
    effects: [
      'Its database is emptied and seeded again. Anything that only it holds is lost for good.',
    ],
  }],
]);

/**
 * @param {Api} api
 * @param {string} name
 * @param {boolean} acceptsLoss
 */
async function promote(api, name, acceptsLoss) {
  /** @type {import('../types.js').Promotion} */
  const done = await api.post('promote', {name, accept_loss: acceptsLoss});
  const former = done.former_primary_follows ? 'follows it as a replica' :
    'keeps its data, and is read-only until you rebuild it';
  const losses = done.losses.length > 0 ? ` Left behind: ${done.losses.join('; ')}.` : '';
  return `${name} is the primary, after a ${done.kind}. ${done.former_primary} ${former}.${losses}`;
}

/**
 * @param {Api} api
 * @param {string} name
 * @param {Failure} refusal
 * @returns {Step}
 */
function lossAcceptance(api, name, refusal) {
  return {
    title: `Promoting ${name} would lose data`,
    body: [
      message('error', `${name} is incomplete`, refusal.detail),
      ...paragraphs('It has not been promoted. If you go on, the new primary lacks this. The ' +
        'former primary keeps its data, and is read-only until you rebuild it.'),
      html('label', {class: 'inline'},
          html('input', {type: 'checkbox', required: true}), 'I accept this loss'),
    ],
    confirm: 'Promote with this loss',
    isDangerous: true,
    run: () => promote(api, name, true),
  };
}

/**
 * @param {Api} api
 * @param {string} name
 * @param {Status} status
 * @returns {Step}
 */
function promotion(api, name, {primary, replicas}) {
  const isMixed = replicas.some((replica) => replica.name === name && replica.mixed);
  return {
    title: `Promote ${name}?`,
    body: paragraphs(
        `${name} becomes the primary in place of ${primary.name}, and takes all writes.`,
        isMixed && 'It is of another engine, so this migrates the cluster to that engine.',
        `If ${primary.name} answers, this is a switchover: open transactions may finish, new ` +
          'ones wait, and it follows as a replica. If it is silent, this is a failover: it is ' +
          'made read-only when it returns, and writes made directly on it and not yet captured ' +
          'are lost.',
        `If ${name} is known to lack anything, you are asked again first.`),
    confirm: `Promote ${name}`,
    isDangerous: true,
    run: () => promote(api, name, false).catch((error) => {
      const refusal = Failure.from(error);
      if (refusal.needs !== 'accept_loss') throw refusal;
      return lossAcceptance(api, name, refusal);
    }),
  };
}

/**
 * @param {Api} api
 * @param {string} action
 * @param {string} name
 * @param {Status} status
 * @returns {Step}
 */
function firstStep(api, action, name, status) {
  const change = CHANGES.get(action);
  if (!change) return action === 'add' ? addition(api, status) : promotion(api, name, status);
  return {
    title: `${change.verb} ${name}?`,
    body: paragraphs(...change.effects),
    confirm: `${change.verb} ${name}`,
    isDangerous: change.isDangerous,
    run: () => api.post(`replica/${action}`, {name}).then(() => `${name} ${change.done}.`),
  };
}

/**
 * @param {Api} api
 * @param {() => ?Status} latestStatus
 * @param {AbortSignal} signal
 */
export function enableActions(api, latestStatus, signal) {
  find('#dashboard', HTMLElement).addEventListener('click', (event) => {
    const button = targetWith(event, 'data-action');
    const status = latestStatus();
    if (!(button instanceof HTMLElement) || !status) return;
    const {action = '', replica = ''} = button.dataset;
    openDialog(firstStep(api, action, replica, status), signal);
  });
}
