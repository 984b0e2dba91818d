// Keeps the panels up to date.

import {enableActions} from './actions.js';
import {alarmsOf, healthOf} from './alarms.js';
import {find, render, showPage} from './dom.js';
import {eventList} from './events.js';
import {enableExplain} from './explain.js';
import {fallbackList} from './fallbacks.js';
import {moment} from './format.js';
import {Plots} from './plots.js';
import {Poller} from './poller.js';
import {Topology} from './topology.js';
import {TwinPanel} from './twin.js';
import {badge, failureMessage, message} from './widgets.js';

/** @typedef {Poller<import('../types.js').Status>} StatusPoller */
/** @typedef {Poller<import('../types.js').Activity>} ActivityPoller */

/** @param {string} id */
const part = (id) => find(`#${id}`, HTMLElement);

/**
 * @param {StatusPoller} status
 * @param {ActivityPoller} activity
 */
function showHealth(status, activity) {
  const trouble = status.trouble ?? activity.trouble;
  const alarms = status.answer ? alarmsOf(status.answer) : [];
  let health = status.answer ? healthOf(alarms) : badge('neutral', 'Connecting');
  const banner = trouble && failureMessage(trouble);
  if (banner) {
    health = badge('error', trouble.status === 0 ? 'Unreachable' : 'Not reporting');
    banner.append('The figures below are not current. This page keeps trying.');
  }
  render(part('health'), health);
  render(part('connection'), banner);
  render(part('alarms'), ...alarms.map(({tone, title, why}) => message(tone, title, why)));
  render(part('updated'), status.answer && `Updated ${moment(status.answeredAtMs)}`);
  part('dashboard').toggleAttribute('data-stale', trouble !== null);
  document.title = `${health.textContent} · hihooi at ${location.host}`;
}

/**
 * @param {import('./api.js').Api} api
 * @param {AbortSignal} signal Ends the dashboard.
 */
export function showDashboard(api, signal) {
  showPage('dashboard-page');
  find('h1', HTMLElement).focus();
  /** @type {StatusPoller} */
  const status = new Poller();
  /** @type {ActivityPoller} */
  const activity = new Poller();
  const topology = new Topology(signal);
  const plots = new Plots(signal);
  const twin = new TwinPanel(api, signal);
  enableActions(api, () => status.answer, signal);
  enableExplain(api);
  showHealth(status, activity);

  status.run(() => api.get('status'), () => {
    showHealth(status, activity);
    if (!status.answer || status.trouble) return;
    topology.show(status.answer);
    twin.show(status.answer.diversity);
  }, signal);
  activity.run(() => api.get('activity'), () => {
    showHealth(status, activity);
    if (!activity.answer || activity.trouble) return;
    plots.show(activity.answer.samples);
    render(part('fallbacks'), fallbackList(activity.answer.fallbacks));
    render(part('events'), eventList(activity.answer.events));
  }, signal);
}
