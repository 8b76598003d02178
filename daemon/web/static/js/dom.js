// Building the page. Strings only ever become text nodes, so no symbol can become markup.

/** `h("td.number", { title }, "text", child)`. Attributes named `on...` are listeners. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  if (children[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(children.shift())) {
      if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
      else if (value != null) element.setAttribute(name, value);
    }
  }
  fill(element, ...children);
  return element;
}

/** Replaces the children, unless they would look the same: that keeps selections and tooltips. */
export function fill(element, ...children) {
  const fresh = document.createDocumentFragment();
  fresh.append(...children.flat().filter((child) => child != null && child !== false));
  const old = element.childNodes;
  const same =
    old.length === fresh.childNodes.length &&
    [...fresh.childNodes].every((node, place) => node.isEqualNode(old[place]));
  if (!same) element.replaceChildren(fresh);
}

/** Makes a change, after which the link or button that had the keyboard's focus has it again. */
export function keepingFocus(change) {
  const focused = document.activeElement;
  const scope = focused?.closest("section");
  const controls = () => [...scope.querySelectorAll("a, [data-key]")];
  const keyOf = (control) => control.dataset.key ?? control.hash;
  const place = scope && controls().indexOf(focused);
  change();
  if (!scope?.isConnected || focused.isConnected) return;
  const now = controls();
  const heir = now.find((control) => keyOf(control) === keyOf(focused)) ?? now[place] ?? now.at(-1);
  heir?.focus({ preventScroll: true });
}

/** Buttons of which one is pressed. `options` maps each value to its label. */
export function choice(label, options, onChoose) {
  const buttons = [...options].map(([value, text]) => [
    value,
    h("button", { type: "button", onclick: () => onChoose(value) }, text),
  ]);
  return {
    element: h(
      "div.choice",
      { role: "group", "aria-label": label },
      buttons.map(([, b]) => b),
    ),
    show(chosen) {
      for (const [value, button] of buttons) button.ariaPressed = value === chosen;
    },
  };
}
