// The form for a new replica, and its confirmation.

import {html} from './dom.js';
import {placeOf} from './format.js';
import {paragraphs} from './widgets.js';

/** @typedef {import('./dialog.js').Step} Step */

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {string} help
 */
function field(label, control, help) {
  control.setAttribute('aria-describedby', `${control.id}-help`);
  return html('div', {class: 'field'},
      html('label', {for: control.id}, label),
      control,
      html('p', {class: 'help', id: `${control.id}-help`}, help));
}

/**
 * @param {import('./api.js').Api} api
 * @param {import('../types.js').Status} status
 */
export function addition(api, status) {
  const plain = {required: true, autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false'};
  const name = html('input', {id: 'new-name', ...plain});
  const url = html('input', {id: 'new-url', ...plain});
  const hosts = status.nodes.filter(({offers}) => offers.includes('extractor'));
  const node = html('select', {id: 'new-node'},
      html('option', {value: ''}, 'Any'),
      ...hosts.map((host) => html('option', {value: host.name}, host.name)));

  /** @returns {Step} */
  const confirmation = () => {
    const replica = {name: name.value.trim(), url: url.value.trim(), node: node.value || null};
    const place = placeOf(replica.url);
    return {
      title: `Add ${replica.name}?`,
      body: [
        ...place ? [html('p', {}, html('code', {}, place))] : [],
        ...paragraphs(
            "This database is filled with a copy of the primary's data and roles, while clients " +
              'are served. It takes reads once it has caught up.',
            'If it holds data that hihooi did not put there, it is refused and left untouched.'),
      ],
      confirm: `Add ${replica.name}`,
      run: () => api.post('replica/add', replica).then(() => `${replica.name} was added.`),
      onFailure: form,
    };
  };

  /** @type {Step} */
  const form = {
    title: 'Add a replica',
    body: [
      field('Name', name, 'Letters, digits, _ and -.'),
      field('Database URL', url,
          'An empty database, such as postgresql://hihooi_admin:password@db3:5432/app'),
      ...hosts.length > 1 ? [field('Node', node, 'Where its extractor runs.')] : [],
    ],
    confirm: 'Continue',
    run: async () => confirmation(),
  };
  return form;
}
