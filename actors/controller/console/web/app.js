// Chooses between the sign-in form and the dashboard, and keeps the token for this tab alone.

import {Api} from './api.js';
import {showDashboard} from './dashboard.js';
import {find} from './dom.js';
import {showSignIn} from './sign_in.js';

const TOKEN_KEY = 'hihooi-admin-token';

/**
 * A browser may forbid storage. The token then lasts until the page is loaded again.
 * @template Result
 * @param {(storage: Storage) => Result} use
 */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

/** @param {string} token */
function enter(token) {
  withStorage((storage) => storage.setItem(TOKEN_KEY, token));
  const visit = new AbortController();
  const leave = (why = '') => {
    if (visit.signal.aborted) return;
    visit.abort();
    withStorage((storage) => storage.removeItem(TOKEN_KEY));
    showSignIn(enter, why);
  };
  showDashboard(new Api(token, () => leave('The token is no longer accepted')), visit.signal);
  find('#sign-out', HTMLElement).addEventListener('click', () => leave());
}

const kept = withStorage((storage) => storage.getItem(TOKEN_KEY));
if (kept) {
  enter(kept);
} else {
  showSignIn(enter, '');
}
