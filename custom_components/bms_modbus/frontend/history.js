/** Opening an entity's history, in Home Assistant's own dialog. */

export function openHistory(from, entityId) {
  const event = { detail: { entityId }, bubbles: true, composed: true };
  if (entityId) from.dispatchEvent(new CustomEvent("hass-more-info", event));
}

/** Make an element a button that opens an entity's history or, without an entity, plain again. */
export function linkTo(element, entityId) {
  if (!entityId) {
    for (const name of ["role", "tabindex"]) element.removeAttribute(name);
    return Object.assign(element, { onclick: null, onkeydown: null });
  }
  element.setAttribute("role", "button");
  return Object.assign(element, {
    tabIndex: 0,
    onclick: () => openHistory(element, entityId),
    onkeydown: (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      element.click();
    },
  });
}
