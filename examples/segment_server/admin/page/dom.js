// Finding and making elements. Text only ever goes in as text.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function find(id, type) {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new TypeError(`#${id} is no ${type.name}`);
  return element;
}

/**
 * @param {string} id
 * @param {...(Node | string)} content
 * @returns {void}
 */
export function show(id, ...content) {
  find(id, HTMLElement).replaceChildren(...content);
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} content
 * @returns {HTMLElement}
 */
export function make(tag, className, ...content) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...content);
  return element;
}

/**
 * A mark whose size or shade stands for `part` of 1.
 * @param {string} className
 * @param {number} part
 * @param {string} title
 * @returns {HTMLElement}
 */
export function mark(className, part, title) {
  const element = Object.assign(make("i", className), { title });
  element.style.setProperty("--part", String(Math.min(part, 1) || 0));
  return element;
}

/**
 * @param {unknown} error
 * @returns {string}
 */
export function reason(error) {
  return error instanceof Error ? error.message : String(error);
}
