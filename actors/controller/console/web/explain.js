// The box that says where a statement would run, and why.

import {Failure} from './api.js';
import {find, html, render, targetWith} from './dom.js';
import {capitalized} from './format.js';
import {failureMessage, message} from './widgets.js';

/** @typedef {import('../types.js').Explanation} Explanation */

/**
 * @param {Explanation} explained
 * @param {'reads' | 'writes'} set
 */
function rowsOf(explained, set) {
  /** @param {string[]} items */
  const listed = (items) => items.map((item) => item === '*' ? 'all' : item).join(', ');
  const rows = explained[set].map((access) =>
    [set, access.table, access.class, listed(access.columns), listed(access.rows)]);
  if (explained[`${set}_everything`]) rows.unshift([set, '(everything)', '', 'all', 'all']);
  return rows.map((cells) => html('tr', {}, ...cells.map((cell) => html('td', {}, cell))));
}

/** @param {Explanation} explained */
function explanationParts(explained) {
  const onPrimary = explained.runs_on === 'primary';
  const place = onPrimary ? 'the primary' : `replica ${explained.runs_on}`;
  const kind = explained.kind === 'utility' ? 'statement' : explained.kind;
  const rows = [...rowsOf(explained, 'reads'), ...rowsOf(explained, 'writes')];
  const headings = ['Set', 'Table', 'Class', 'Columns', 'Rows'];
  return [
    message(onPrimary ? 'busy' : 'good', `This ${kind} would run on ${place}`,
        `Reason: ${explained.reason}`),
    rows.length > 0 && html('table', {'aria-label': `${capitalized(kind)}: tables that it touches`},
        html('thead', {},
            html('tr', {}, ...headings.map((text) => html('th', {scope: 'col'}, text)))),
        html('tbody', {}, ...rows)),
  ];
}

/** @param {import('./api.js').Api} api */
export function enableExplain(api) {
  const form = find('#explain', HTMLFormElement);
  const field = find('#sql', HTMLTextAreaElement);
  const output = find('#explanation', HTMLElement);
  let latest = 0;

  /** @param {string} sql */
  const answerTo = async (sql) => {
    if (/^[\s;]*$/.test(sql)) return [message('error', 'There is no statement to explain')];
    try {
      return explanationParts(await api.post('explain', {sql}));
    } catch (error) {
      return [failureMessage(Failure.from(error))];
    }
  };

  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    const turn = ++latest;
    render(output);
    const parts = await answerTo(field.value);
    if (turn === latest) render(output, ...parts);
  });
  field.addEventListener('keydown', (event) => {
    if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) form.requestSubmit();
  });
  find('#fallbacks', HTMLElement).addEventListener('click', (event) => {
    const sql = targetWith(event, 'data-sql')?.getAttribute('data-sql');
    if (!sql) return;
    field.value = sql;
    field.focus();
    form.requestSubmit();
  });
}
