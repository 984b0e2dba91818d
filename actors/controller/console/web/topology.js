// The diagram: clients, hihooi's nodes, and the databases.

import {primaryBox, replicaBox} from './databases.js';
import {find, html, render} from './dom.js';
import {counted, figure, NONE, size} from './format.js';
import {drawLinks} from './links.js';
import {ReadShares} from './read_shares.js';
import {badge, emptyState, facts} from './widgets.js';

/** @typedef {import('../types.js').Status} Status */

/** @param {Status} status */
function clientsBox(status) {
  return html('div', {class: 'box clients', id: 'clients'},
      html('h3', {}, 'Clients'),
      html('p', {class: 'address'}, status.listen),
      !status.accepting_clients && badge('error', 'not accepted'),
      facts(['Connected', figure(status.clients)]));
}

/** @param {import('../types.js').ClusterNode} node */
function nodeItem({name, state, address, offers, runs, troubles}) {
  const standby = offers.filter((role) => !runs.includes(role));
  return html('li', {'data-key': name},
      html('div', {class: 'title'},
          html('h4', {}, name), badge(state === 'up' ? 'good' : 'error', state)),
      address && html('p', {class: 'address'}, address),
      html('ul', {class: 'roles', 'aria-label': 'Roles'},
          ...runs.map((role) => html('li', {}, role)),
          ...standby.map((role) => html('li', {class: 'standby'}, `${role}, standby`))),
      ...troubles.map((trouble) => html('p', {class: 'note'}, trouble)));
}

/** @param {Status} status */
function hubBox(status) {
  return html('div', {class: 'box hub', id: 'hub'},
      html('div', {class: 'title'},
          html('h3', {}, 'hihooi'),
          html('span', {class: 'muted'}, counted(status.nodes.length, 'node'))),
      html('ul', {class: 'nodes'}, ...status.nodes.map(nodeItem)),
      facts(['Last TSID', figure(status.tsid)],
          ['Archive', status.archive ? size(status.archive.bytes) : NONE]));
}

export class Topology {
  #boxes = find('#topology', HTMLElement);
  #links = find('#links', SVGElement);
  #shares = new ReadShares();

  /** @param {AbortSignal} signal */
  constructor(signal) {
    render(this.#boxes, emptyState('Waiting for the first answer.'));
    const observer = new ResizeObserver(() => drawLinks(this.#links, this.#boxes));
    observer.observe(this.#boxes);
    signal.addEventListener('abort', () => observer.disconnect());
  }

  /** @param {Status} status */
  show(status) {
    this.#shares.add(status.reads);
    render(this.#boxes, clientsBox(status), hubBox(status),
        html('div', {class: 'databases'},
            primaryBox(status, this.#shares.ofPrimary()),
            ...status.replicas.map((replica) =>
              replicaBox(replica, this.#shares.ofReplica(replica.name))),
            status.replicas.length === 0 &&
              emptyState('There are no replicas, so the primary serves every read.')));
    drawLinks(this.#links, this.#boxes);
  }
}
