// What in a status needs the operator's attention.

import {counted} from './format.js';
import {badge} from './widgets.js';

/** @typedef {{tone: 'error' | 'warning' | 'busy', title: string, why: ?string}} Alarm */

/** As for `/readyz`. The TM probes the primary several times within this. */
const PRIMARY_PATIENCE_MS = 2000;

/** @param {import('../types.js').Status['primary']} primary */
export function isSilent({silent_ms}) {
  return silent_ms >= PRIMARY_PATIENCE_MS;
}

/**
 * Errors come first.
 * @param {import('../types.js').Status} status
 */
export function alarmsOf(status) {
  /** @type {Alarm[]} */
  const alarms = [];
  /** @type {(tone: Alarm['tone'], title: string, why?: ?string) => void} */
  const raise = (tone, title, why = null) => {
    alarms.push({tone, title, why});
  };

  if (isSilent(status.primary)) raise('error', 'The primary does not answer');
  if (!status.accepting_clients) raise('error', 'No node accepts clients');
  if (status.capture.state !== 'capturing') {
    raise('error', 'Capture has stopped', status.capture.reason);
  }
  if (!status.archive) raise('error', 'No archiver is answering');
  if (status.archive?.alarm) raise('error', 'The archive needs attention', status.archive.alarm);
  for (const {name, state, troubles} of status.nodes) {
    if (state === 'down') raise('error', `Node ${name} is down`);
    if (troubles.length > 0) raise('warning', `Node ${name} has trouble`, troubles.join('; '));
  }
  for (const {name, state, reason} of status.replicas) {
    if (state === 'down') raise('error', `Replica ${name} is down`, reason);
    if (state === 'failed') raise('error', `Replica ${name} has failed`, reason);
    if (state === 'repairing') raise('warning', `Replica ${name} is being repaired`, reason);
  }
  for (const alarm of status.diversity?.alarms ?? []) {
    raise('error', 'The primary and its twin need attention', alarm);
  }
  if (status.seed?.error) raise('warning', 'The last checkpoint failed', status.seed.error);
  if (status.scaling?.trouble) raise('warning', 'Auto-scaling has trouble', status.scaling.trouble);
  if (status.handover) {
    const {successor, stage} = status.handover;
    raise('busy', `Replica ${successor} is being promoted`, `Stage: ${stage}`);
  }
  return alarms.sort((a, b) => Number(b.tone === 'error') - Number(a.tone === 'error'));
}

/** @param {Alarm[]} alarms */
export function healthOf(alarms) {
  if (alarms.length === 0) return badge('good', 'Healthy');
  return badge(alarms[0].tone, counted(alarms.length, 'alarm'));
}
