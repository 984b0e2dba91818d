// Makes elements, and brings the page up to date. A string only ever becomes a text node or an
// attribute's value, so nothing from the cluster can be read as markup.

/** @typedef {Node | string | false | null} Child */
/** @typedef {Record<string, string | number | boolean>} Attributes */

/** @param {Child[]} children */
function nodesOf(children) {
  return children.flatMap((child) => {
    if (!child) return [];
    return [typeof child === 'string' ? new Text(child) : child];
  });
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false) element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...nodesOf(children));
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/**
 * An element that index.html promises.
 * @template {Element} E
 * @param {string} selector
 * @param {new () => E} type
 */
export function find(selector, type) {
  const found = document.querySelector(selector);
  if (!(found instanceof type)) throw new Error(`the page has no ${selector}`);
  return found;
}

/** @param {string} template The id of the template that replaces the whole page. */
export function showPage(template) {
  const content = find(`#${template}`, HTMLTemplateElement).content;
  find('#page', HTMLElement).replaceChildren(content.cloneNode(true));
}

/** @param {Node} node */
function keyOf(node) {
  if (!(node instanceof Element)) return node.nodeName;
  return [node.nodeName, node.getAttribute('class'), node.getAttribute('data-key')].join(' ');
}

/**
 * @param {Node} shown
 * @param {Node} wanted
 */
function patch(shown, wanted) {
  if (!(shown instanceof Element && wanted instanceof Element)) {
    if (shown.nodeValue !== wanted.nodeValue) shown.nodeValue = wanted.nodeValue;
    return;
  }
  for (const name of shown.getAttributeNames()) {
    // The user decides whether a <details> is open.
    if (!wanted.hasAttribute(name) && name !== 'open') shown.removeAttribute(name);
  }
  for (const {name, value} of Array.from(wanted.attributes)) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  patchChildren(shown, Array.from(wanted.childNodes));
}

/**
 * @param {Element} parent
 * @param {Node[]} wanted
 */
function patchChildren(parent, wanted) {
  /** @type {Map<string, ChildNode[]>} */
  const spare = new Map();
  for (const node of Array.from(parent.childNodes)) {
    spare.set(keyOf(node), [...(spare.get(keyOf(node)) ?? []), node]);
  }
  const next = wanted.map((node) => {
    const kept = spare.get(keyOf(node))?.shift();
    if (kept) patch(kept, node);
    return kept ?? node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  next.forEach((node, place) => {
    const there = parent.childNodes[place] ?? null;
    if (there !== node) parent.insertBefore(node, there);
  });
}

/**
 * Returns a function that puts the focus back where it is now. If that element has gone by then,
 * the focus goes to the nearest one around it that can take it.
 */
export function rememberFocus() {
  const focused = document.activeElement;
  const places = [focused, focused?.parentElement?.closest('[tabindex]')];
  return () => {
    const place = places.find((each) => each?.isConnected);
    if (place instanceof HTMLElement) place.focus({preventScroll: true});
  };
}

/**
 * Gives `parent` these children. Elements of the same tag, class and `data-key` are kept and
 * changed, so the focus, a selection and a screen reader's place survive. Listeners are not carried
 * over: put them on `parent`.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function render(parent, ...children) {
  const restoreFocus = parent.contains(document.activeElement) ? rememberFocus() : null;
  patchChildren(parent, nodesOf(children));
  if (!parent.contains(document.activeElement)) restoreFocus?.();
}

/**
 * The element with this attribute that the event happened in, if any.
 * @param {Event} event
 * @param {string} attribute
 */
export function targetWith(event, attribute) {
  return event.target instanceof Element ? event.target.closest(`[${attribute}]`) : null;
}
