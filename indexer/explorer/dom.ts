/** Anything that can stand inside an element. A string always becomes text: nothing here parses markup. */
export type Content = Node | string | false | null | undefined | Content[];

type Attributes = Record<string, string | number>;

export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...content: Content[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  show(element, content);
  return element;
}

/** Replaces what an element holds. */
export function show(parent: Element, content: Content): void {
  parent.replaceChildren(...nodesOf(content));
}

function nodesOf(content: Content): (Node | string)[] {
  if (Array.isArray(content)) return content.flatMap(nodesOf);
  return content ? [content] : [];
}

export function button(label: string, action: () => unknown, style = "plain"): HTMLButtonElement {
  const element = h("button", { type: "button", class: style }, label);
  element.addEventListener("click", action);
  return element;
}

/** Gives an element the `--share` of a whole that the stylesheet draws. The page's policy forbids style attributes. */
export function sized<Sized extends HTMLElement>(element: Sized, part: number, whole: number): Sized {
  element.style.setProperty("--share", `${whole > 0 ? (100 * part) / whole : 0}%`);
  return element;
}

/** An element that index.html is known to have. */
export function existing(selector: string): HTMLElement {
  const element = document.querySelector<HTMLElement>(selector);
  if (!element) throw new Error(`the page has no ${selector}`);
  return element;
}
