/** Builds and updates elements. Strings only ever become text nodes or attribute values, and never markup. */

type Attributes = Readonly<Record<string, string | number>>;
export type Child = Node | string;

function fill<Made extends Element>(element: Made, attributes: Attributes, children: readonly Child[]): Made {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

export function html(tag: keyof HTMLElementTagNameMap, className: string, ...children: Child[]): HTMLElement {
  return fill(document.createElement(tag), className ? { class: className } : {}, children);
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes, ...children: Child[]): SVGElement {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Wraps a user's text so that right-to-left characters in it cannot reorder the text around it. */
export const userText = (text: string): HTMLElement => html("bdi", "", text);

export function byId(id: string): HTMLElement {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no element ${id}`);
  return element;
}

/** Sets an element's text, unless it has that text already. Replacing it would undo the user's selection. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

export const countOf = (count: number, noun: string, plural: string = `${noun}s`): string =>
  `${count.toLocaleString("en")} ${count === 1 ? noun : plural}`;

/** An element that stands for an item of a list. */
export interface Row<Item> {
  readonly element: Element;
  update?(item: Item): void;
}

/**
 * Keeps a parent's children in step with a list of items. An element lasts for as long as its item's key does, and with
 * it the user's selection, the keyboard's focus, and any animation.
 */
export class KeyedList<Item> {
  readonly #parent: Element;
  readonly #keyOf: (item: Item) => unknown;
  readonly #create: (item: Item) => Row<Item>;
  #rows = new Map<string, Row<Item>>();

  /** Keys are compared as JSON. */
  constructor(parent: Element, keyOf: (item: Item) => unknown, create: (item: Item) => Row<Item>) {
    this.#parent = parent;
    this.#keyOf = keyOf;
    this.#create = create;
  }

  show(items: readonly Item[]): void {
    const rows = new Map<string, Row<Item>>();
    for (const item of items) {
      const key = JSON.stringify(this.#keyOf(item));
      const row = this.#rows.get(key) ?? this.#create(item);
      row.update?.(item);
      rows.set(key, row);
    }
    for (const [key, { element }] of this.#rows) if (!rows.has(key)) element.remove();
    let next = this.#parent.firstElementChild;
    for (const { element } of rows.values()) {
      if (element === next) next = element.nextElementSibling;
      else this.#parent.insertBefore(element, next);
    }
    this.#rows = rows;
  }
}
