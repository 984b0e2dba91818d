// A modal dialog that leads through the steps of one action.

import {Failure} from './api.js';
import {find, html, rememberFocus, render} from './dom.js';
import {showNotice} from './notice.js';
import {failureMessage, message} from './widgets.js';

/**
 * @typedef {object} Step
 * @property {string} title
 * @property {HTMLElement[]} body
 * @property {string} confirm The button's text.
 * @property {boolean} [isDangerous]
 * @property {() => Promise<Step | string>} run Gives the next step, or says what was done.
 * @property {Step} [onFailure] Where an error is shown, if not in this step.
 */

class Dialog {
  #title = html('h2', {id: 'dialog-title'});
  #body = html('div', {class: 'body', id: 'dialog-body'});
  #outcome = html('div', {role: 'alert'});
  #cancel = html('button', {class: 'button', type: 'button'});
  #confirm = html('button');
  #form = html('form', {}, this.#title, this.#body, this.#outcome,
      html('div', {class: 'buttons'}, this.#cancel, this.#confirm));
  #element = html('dialog',
      {'aria-labelledby': 'dialog-title', 'aria-describedby': 'dialog-body'}, this.#form);
  #step;
  #signal;

  /**
   * @param {Step} first
   * @param {AbortSignal} signal
   */
  constructor(first, signal) {
    this.#step = first;
    this.#signal = signal;
  }

  open() {
    const restoreFocus = rememberFocus();
    this.#element.addEventListener('close', () => {
      this.#element.remove();
      restoreFocus();
    });
    this.#element.addEventListener('keydown', (event) => this.#keepFocus(event));
    this.#cancel.addEventListener('click', () => this.#element.close());
    // The second half of a double click must not confirm the next step.
    this.#confirm.addEventListener('click', (event) => event.detail > 1 && event.preventDefault());
    this.#form.addEventListener('submit', (event) => {
      event.preventDefault();
      this.#run();
    });
    find('#page', HTMLElement).append(this.#element);
    this.#element.showModal();
    this.#show(this.#step);
  }

  /** @param {KeyboardEvent} event */
  #keepFocus(event) {
    // A key that is held down must not either.
    if (event.key === 'Enter' && event.repeat) event.preventDefault();
    if (event.key !== 'Tab') return;
    const stops = Array.from(this.#form.querySelectorAll('input, select, button:enabled'));
    if (event.shiftKey) stops.reverse();
    if (document.activeElement !== stops.at(-1) || !(stops[0] instanceof HTMLElement)) return;
    event.preventDefault();
    stops[0].focus();
  }

  /** @param {Step} step */
  #show(step) {
    this.#step = step;
    this.#title.textContent = step.title;
    this.#body.replaceChildren(...step.body);
    this.#cancel.textContent = 'Cancel';
    this.#confirm.textContent = step.confirm;
    this.#confirm.className = `button ${step.isDangerous ? 'danger' : 'primary'}`;
    this.#confirm.disabled = false;
    render(this.#outcome);
    (this.#body.querySelector('input') ?? this.#cancel).focus();
  }

  async #run() {
    const step = this.#step;
    this.#cancel.textContent = 'Close';
    this.#cancel.focus();
    this.#confirm.disabled = true;
    render(this.#outcome, message('busy', 'Working', 'This goes on if you close the dialog.'));
    const result = await step.run().catch(Failure.from);
    if (this.#signal.aborted) return;
    if (typeof result === 'string') {
      this.#element.close();
      showNotice(message('good', result));
    } else if (result instanceof Failure) {
      this.#fail(step, result);
    } else if (this.#element.open) {
      this.#show(result);
    } else {
      showNotice(message('warning', 'Nothing was changed', result.title));
    }
  }

  /**
   * @param {Step} step
   * @param {Failure} failure
   */
  #fail(step, failure) {
    const report = failureMessage(failure);
    if (failure.status === 0) report.append('The change may have been made all the same.');
    if (this.#element.open) {
      this.#show(step.onFailure ?? step);
      render(this.#outcome, report);
    } else {
      showNotice(report);
    }
  }
}

/**
 * Nothing is done until the user confirms a step.
 * @param {Step} first
 * @param {AbortSignal} signal Once it is aborted, no outcome is shown.
 */
export function openDialog(first, signal) {
  new Dialog(first, signal).open();
}
