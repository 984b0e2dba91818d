// Says how an action ended. Bad news stays until it is dismissed.

import {find, html} from './dom.js';

const GOOD_NEWS_MS = 15_000;

/** @param {HTMLElement} message */
export function showNotice(message) {
  const dismiss = html('button', {class: 'button'}, 'Dismiss');
  const notice = html('div', {class: 'notice'}, message, dismiss);
  const remove = () => {
    if (document.activeElement === dismiss) find('h1', HTMLElement).focus({preventScroll: true});
    notice.remove();
  };
  dismiss.addEventListener('click', remove);
  if (message.dataset.tone === 'good') setTimeout(remove, GOOD_NEWS_MS);
  find('#notice', HTMLElement).replaceChildren(notice);
}
