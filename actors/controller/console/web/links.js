// The lines between the diagram's boxes, wherever the layout has put them.

import {render, svg} from './dom.js';

const THINNEST = 1.5;
const THICKEST = 12;

/**
 * A curve to a box on the right, a straight line to one just below, or an elbow to an indented one.
 * @param {DOMRect} from
 * @param {DOMRect} to
 */
function routeOf(from, to) {
  const y = to.top + to.height / 2;
  if (to.left >= from.right) {
    const middle = (from.right + to.left) / 2;
    const startY = from.top + from.height / 2;
    return `M${from.right} ${startY}C${middle} ${startY} ${middle} ${y} ${to.left} ${y}`;
  }
  if (to.left <= from.left) return `M${from.left + from.width / 2} ${from.bottom}V${to.top}`;
  const x = (from.left + to.left) / 2;
  return `M${x} ${from.bottom}V${y - 8}q0 8 8 8H${to.left}`;
}

/**
 * A database's box gives its line's `data-tone` and `data-share`, or no share if it takes no reads.
 * @param {SVGElement} canvas It covers `boxes`.
 * @param {HTMLElement} boxes
 */
export function drawLinks(canvas, boxes) {
  const clients = boxes.querySelector('.clients');
  const hub = boxes.querySelector('.hub');
  if (!clients || !hub) return;
  const origin = boxes.getBoundingClientRect();
  /** @param {Element} box */
  const placeOf = (box) => {
    const {left, top, width, height} = box.getBoundingClientRect();
    return new DOMRect(left - origin.left, top - origin.top, width, height);
  };
  const databases = Array.from(boxes.querySelectorAll('.database'));
  // Where lines share a trunk, the shortest is on top.
  databases.reverse();
  render(canvas,
      svg('path', {d: routeOf(placeOf(clients), placeOf(hub)), 'stroke-width': THICKEST / 2}),
      ...databases.map((box) => svg('path', {
        d: routeOf(placeOf(hub), placeOf(box)),
        'data-tone': box.getAttribute('data-tone') ?? false,
        'data-dashed': !box.hasAttribute('data-share'),
        'stroke-width': THINNEST + (THICKEST - THINNEST) * Number(box.getAttribute('data-share')),
      })));
}
