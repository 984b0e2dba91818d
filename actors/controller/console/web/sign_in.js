// The form that asks for the admin token.

import {Api, Failure} from './api.js';
import {find, render, showPage} from './dom.js';
import {failureMessage, message} from './widgets.js';

/**
 * Returns what to tell the user, or null if the token is accepted.
 * @param {string} token
 */
async function objectionTo(token) {
  const wrong = message('error', 'That is not the admin token');
  // A header cannot carry other characters.
  if (!/^[ -~]+$/.test(token)) return wrong;
  try {
    await new Api(token).get('activity');
    return null;
  } catch (error) {
    const failure = Failure.from(error);
    // The token has passed, and the dashboard will say what is wrong with the cluster.
    if (failure.status === 503) return null;
    return failure.status === 401 ? wrong : failureMessage(failure);
  }
}

/**
 * @param {(token: string) => void} enter
 * @param {string} why Why the user was signed out, if not by choice.
 */
export function showSignIn(enter, why) {
  showPage('sign-in-page');
  document.title = 'Sign in · hihooi';
  const field = find('#token', HTMLInputElement);
  const errors = find('#sign-in-error', HTMLElement);
  render(errors, why && message('warning', why));
  field.focus();
  find('#sign-in', HTMLFormElement).addEventListener('submit', async (event) => {
    event.preventDefault();
    render(errors);
    const token = field.value.trim();
    const objection = await objectionTo(token);
    if (!field.isConnected) return;
    if (objection) {
      render(errors, objection);
      field.focus();
      field.select();
    } else {
      enter(token);
    }
  });
}
