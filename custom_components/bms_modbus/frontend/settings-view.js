/** The table of thresholds. Edits are collected, reviewed, and then written together. */

import { html, icon } from "./dom.js";
import { shortNames } from "./format.js";
import { alarmName, errorText, text } from "./language.js";

const COLUMNS = ["warning", "protection", "critical"].flatMap((severity) => [
  `${severity}_threshold`,
  `${severity}_recovery`,
]);

function button(label, onclick, attributes = {}) {
  return Object.assign(html("button", attributes, text(label)), { onclick });
}

function note(level, symbol, title, ...details) {
  const lines = details.map((detail) => html("span", {}, detail));
  return html("li", {}, html("div", { "data-level": level }, icon(symbol), html("b", {}, title), ...lines));
}

/** `[label, items]` for each distinct label. */
function groupBy(items, labelOf) {
  const labels = [...new Set(items.map(labelOf))];
  return labels.map((label) => [label, items.filter((item) => labelOf(item) === label)]);
}

export class SettingsView {
  element = html("div", { class: "settings" });
  #deviceId;
  #hass;
  #format;
  /** The server's `rows`, `parts` and `may_write`. */
  #table;
  /** The device ID of the part that is shown, or "" for all. */
  #scope = "";
  /** The new values, by device ID and key. */
  #edits = {};
  /** One of loading, load_failed, editing, reviewing and writing. */
  #step;
  /** The last write's `changes` and `errors`. */
  #outcome;

  constructor(deviceId) {
    this.#deviceId = deviceId;
  }

  /** Readings do not redraw it, which would take the focus from a box. */
  update(hass, format, _summary, isOpened) {
    const isNewText = format !== this.#format || hass.localize !== this.#hass.localize;
    [this.#hass, this.#format] = [hass, format];
    if (isOpened && !["loading", "writing"].includes(this.#step)) this.#load();
    else if (isNewText) this.#show(this.#step);
  }

  #send(command, fields) {
    return this.#hass.callWS({ type: `bms_modbus/${command}`, device_id: this.#deviceId, ...fields });
  }

  async #load() {
    this.#show("loading");
    this.#table = await this.#send("thresholds").catch(() => undefined);
    const parts = this.#table?.parts ?? [];
    shortNames(parts.map(({ name }) => name)).forEach((label, at) => (parts[at].label = label));
    if (!parts.some(({ device_id }) => device_id === this.#scope)) this.#scope = "";
    this.#show(this.#table ? "editing" : "load_failed");
  }

  async #write() {
    const changes = this.#changes();
    const wanted = {};
    for (const { part, key, value } of changes) (wanted[part.device_id] ??= {})[key] = value;
    this.#show("writing");
    await this.#hass.loadBackendTranslation("exceptions", "bms_modbus").catch(() => {});
    const { errors } = await this.#send("write_thresholds", { changes: wanted, confirm: true }).catch(
      () => ({ errors: [{ message: text("write_unconfirmed") }] }),
    );
    [this.#edits, this.#outcome] = [{}, { changes, errors }];
    await this.#load();
  }

  /** The edits that differ from what the parts hold, in the table's order. */
  #changes() {
    const { rows, parts } = this.#table;
    return rows.flatMap((row) =>
      Object.entries(row.keys).flatMap(([column, key]) =>
        parts
          .map((part) => ({ row, column, key, part, value: this.#edits[part.device_id]?.[key] }))
          .filter(({ part, value }) => value != null && value !== part.values[key]),
      ),
    );
  }

  #show(step) {
    this.#step = step;
    const views = { editing: () => this.#editor(), reviewing: () => this.#review() };
    const content = views[step]?.() ?? [html("p", { class: "notice", role: "status" }, text(step))];
    this.element.replaceChildren(...content.filter(Boolean));
  }

  #title({ row, column }) {
    return `${alarmName(this.#hass, row)} · ${text(column)}`;
  }

  #amount(row, value) {
    return value == null ? text("no_reading") : `${this.#format.exact(value)} ${row.unit ?? ""}`.trim();
  }

  /** One line for each distinct text, which names its parts if the battery has several. */
  #byPart(items, textOf) {
    return groupBy(items, textOf).map(([line, same]) => {
      const names = same.map(({ part }) => part.label).join(text("list_separator"));
      return this.#table.parts.length > 1 ? `${line} (${names})` : line;
    });
  }

  #notes(changes, level, symbol, textOf) {
    return groupBy(changes, ({ key }) => key).map(([, same]) =>
      note(level, symbol, this.#title(same[0]), ...this.#byPart(same, textOf)),
    );
  }

  #review() {
    const oldAndNew = ({ row, part, key, value }) =>
      `${this.#amount(row, part.values[key])} → ${this.#amount(row, value)}`;
    // The table was longer, so the page may have been scrolled past this.
    requestAnimationFrame(() => this.element.scrollIntoView({ block: "center" }));
    return [
      html("ul", { class: "alarms" }, ...this.#notes(this.#changes(), "advice", "pencil", oldAndNew)),
      html("p", { class: "hint" }, text("write_warning")),
      html(
        "div",
        { class: "actions" },
        button("back", () => this.#show("editing")),
        button("write", () => this.#write(), { class: "primary" }),
      ),
    ];
  }

  /** Success is judged by what was read afterwards, not by the absence of an error. */
  #report() {
    const { changes, errors } = this.#outcome;
    const partOf = (id) => this.#table.parts.find(({ device_id }) => device_id === id);
    const held = ({ part, key }) => partOf(part.device_id)?.values[key];
    const taken = changes.filter((change) => held(change) === change.value);
    const left = changes.filter((change) => !taken.includes(change));
    const holds = (label) => (change) => text(label, { value: this.#amount(change.row, held(change)) });
    const reasons = groupBy(errors, (error) => errorText(this.#hass, error)).map(([reason, same]) => {
      const names = same.flatMap(({ device_id }) => partOf(device_id)?.name ?? []);
      return note("critical", "alert-octagon", names.join(text("list_separator")), reason);
    });
    return html(
      "ul",
      { class: "alarms outcome", role: "status" },
      ...reasons,
      ...this.#notes(left, "warning", "alert", holds("not_written")),
      ...this.#notes(taken, "ok", "check-circle", holds("written")),
    );
  }

  #editor() {
    const { rows, parts, may_write } = this.#table;
    const shown = parts.filter(({ device_id }) => !this.#scope || device_id === this.#scope);
    const columns = COLUMNS.filter((column) => rows.some(({ keys }) => keys[column]));
    const silent = shown.filter(({ available }) => !available).map(({ name }) => name);
    const discard = () => {
      this.#edits = {};
      this.#show("editing");
    };
    const review = button("review", () => this.#show("reviewing"), { class: "primary" });
    const actions = html("div", { class: "actions" }, button("discard", discard), review);
    const onEdit = () => (actions.hidden = this.#changes().length === 0);
    onEdit();
    const headings = columns.map((column) => html("th", { scope: "col" }, text(column)));
    const table = html(
      "table",
      {},
      html("tr", {}, html("td", { class: "corner" }), ...headings),
      ...rows.map((row) => this.#row(row, columns, shown, onEdit)),
    );
    table.style.setProperty("--columns", columns.length);
    return [
      this.#outcome && this.#report(),
      parts.length > 1 && this.#scopePicker(),
      !may_write && html("p", { class: "hint" }, text("needs_configure")),
      silent.length > 0 &&
        html("p", { class: "hint" }, `${text("not_answering")}: ${silent.join(text("list_separator"))}`),
      table,
      actions,
    ];
  }

  #scopePicker() {
    const choices = [{ device_id: "", name: text("all_parts") }, ...this.#table.parts];
    const options = choices.map(({ device_id, name }) => html("option", { value: device_id }, name));
    const select = html("select", { "aria-label": text("part") }, ...options);
    select.value = this.#scope;
    select.onchange = () => {
      this.#scope = select.value;
      this.#show("editing");
      this.element.querySelector("select").focus();
    };
    return select;
  }

  #row(row, columns, shown, onEdit) {
    const differences = [];
    const cells = columns.map((column) => {
      const key = row.keys[column];
      const holders = shown.filter(({ values }) => key in values);
      const read = holders.filter(({ values }) => values[key] != null).map((part) => ({ part }));
      const lines = this.#byPart(read, ({ part }) => this.#amount(row, part.values[key]));
      if (lines.length > 1) differences.push(`≠ ${text(column)}: ${lines.join(" · ")}`);
      const box = holders.length > 0 && this.#box(key, holders, this.#title({ row, column }), onEdit);
      return html("td", { class: lines.length > 1 ? "differs" : "" }, box);
    });
    const unit = row.unit && html("span", {}, ` (${row.unit})`);
    return html(
      "tr",
      {},
      html("th", { scope: "row" }, alarmName(this.#hass, row), unit),
      ...cells,
      ...differences.map((line) => html("td", { class: "difference" }, line)),
    );
  }

  #box(key, holders, label, onEdit) {
    const editOf = ({ device_id }) => this.#edits[device_id]?.[key];
    const values = new Set(holders.flatMap((part) => editOf(part) ?? part.values[key] ?? []));
    const writable = holders.filter((part) => part.writable.includes(key));
    const placeholder = values.size > 1 ? "≠" : "–";
    const box = html("input", { type: "number", step: "any", "aria-label": label, placeholder });
    box.value = values.size === 1 ? [...values][0] : "";
    box.readOnly = writable.length === 0;
    const isEdited = (part) => (editOf(part) ?? part.values[key]) !== part.values[key];
    const mark = () => box.classList.toggle("edited", writable.some(isEdited));
    mark();
    box.oninput = () => {
      const value = box.value === "" ? undefined : box.valueAsNumber;
      for (const { device_id } of writable) (this.#edits[device_id] ??= {})[key] = value;
      this.#outcome = undefined;
      mark();
      onEdit();
    };
    return box;
  }
}
