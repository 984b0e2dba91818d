// Numbers, sizes and times as text.

export const NONE = '–';

const WHOLE = new Intl.NumberFormat('en', {maximumFractionDigits: 0});
const ROUNDED = new Intl.NumberFormat('en', {maximumSignificantDigits: 3});
const COMPACT = new Intl.NumberFormat('en', {notation: 'compact', maximumSignificantDigits: 3});
const CLOCK = new Intl.DateTimeFormat('en-GB', {timeStyle: 'medium'});
const DAY = new Intl.DateTimeFormat('en-GB', {day: 'numeric', month: 'short'});

/** @param {?number} value Shown whole from 100 on, and else to three digits. */
export function figure(value) {
  if (value === null) return NONE;
  return (value >= 100 ? WHOLE : ROUNDED).format(value);
}

/** @param {number} value Such as 12000, which gives 12K. */
export function compact(value) {
  return COMPACT.format(value);
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${figure(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** @param {number} bytes */
export function size(bytes) {
  const units = ['B', 'kB', 'MB', 'GB', 'TB'];
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1);
  return `${figure(bytes / 1000 ** power)} ${units[power]}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

/** @param {number} timeMs In the browser's time zone. */
export function clock(timeMs) {
  return CLOCK.format(timeMs);
}

/** @param {number} timeMs With its day, unless that is today. */
export function moment(timeMs) {
  const day = DAY.format(timeMs);
  return day === DAY.format(Date.now()) ? clock(timeMs) : `${day} ${clock(timeMs)}`;
}

/** @param {string} text A message of the server, which begins with a word and not a name. */
export function capitalized(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * The scheme, host and database alone, or null if the URL does not plainly name a host. A password
 * may be in the login or among the options.
 * @param {string} url
 */
export function placeOf(url) {
  const parts = /^([\w+]+:\/\/)(?:[^?]*@)?([^?@/][^?@]*)(?:\?[^@]*)?$/.exec(url);
  return parts && parts[1] + parts[2];
}
