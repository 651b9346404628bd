/** The card element: holds what the subscription has sent and redraws at most once a frame. */

import { CellsView } from "./cells-view.js";
import { checkConfig, configForm, stubConfig } from "./config.js";
import { html } from "./dom.js";
import { Format } from "./format.js";
import { alarmName, text } from "./language.js";
import { LastKnown } from "./last-known.js";
import { SettingsView } from "./settings-view.js";
import { STYLES } from "./styles.js";
import { subscribe } from "./subscription.js";
import { SummaryView } from "./summary-view.js";
import { TripsView } from "./trips-view.js";

const AGE_REFRESH_MS = 20 * 1000;

export class BatteryCard extends HTMLElement {
  static getConfigForm = configForm;
  static getStubConfig = stubConfig;

  #summaryView = new SummaryView();
  #cellsView = new CellsView();
  #notice = html("p", { class: "notice" });
  #config = {};
  #hass;
  #format;
  #tabs = ["cells", "trips", "settings"].map((value) => {
    const button = html("button", { value, role: "tab" });
    button.addEventListener("click", () => {
      [this.#tab, this.#isOpened] = [value, true];
      this.#invalidate();
    });
    return button;
  });
  #tabList = html("div", { class: "tabs", role: "tablist" }, ...this.#tabs);
  #panel = html("div", { role: "tabpanel" });
  #tab;
  #isOpened = false;
  /** The views that load their own data, by tab. */
  #views = {};
  #lastKnown = new LastKnown();
  #ageTimer;
  #summary;
  #groups = new Map();
  #error;
  #unsubscribe;
  #frame;

  constructor() {
    super();
    const parts = [this.#notice, this.#summaryView.element, this.#tabList, this.#panel];
    this.attachShadow({ mode: "open" }).append(
      html("style", {}, STYLES),
      html("ha-card", {}, html("div", { class: "content" }, ...parts)),
    );
  }

  setConfig(config) {
    checkConfig(config);
    if (config.device_id !== this.#config.device_id) {
      this.#stop();
      this.#summary = this.#error = undefined;
      this.#groups.clear();
      this.#lastKnown = new LastKnown();
      this.#tab = undefined;
      const id = config.device_id;
      this.#views = { trips: new TripsView(id), settings: new SettingsView(id) };
    }
    this.#config = config;
    this.#cellsView.choose(config.metric ?? "voltage");
    this.#start();
    this.#invalidate();
  }

  /** Called on every state change in Home Assistant, so it must be cheap. */
  set hass(hass) {
    const before = this.#hass;
    this.#hass = hass;
    if (["language", "locale", "config"].some((part) => hass[part] !== before?.[part])) {
      this.#format = new Format(hass);
      hass.loadBackendTranslation("selector", "bms_modbus").catch(() => {});
      this.#invalidate();
    }
    // Only the first card to ask for translations waits for them; all are given a new `localize`.
    if (hass.localize !== before?.localize) this.#invalidate();
    this.#start();
  }

  connectedCallback() {
    this.#start();
  }

  disconnectedCallback() {
    this.#stop();
  }

  getCardSize() {
    return 8;
  }

  getGridOptions() {
    return { columns: 12, min_columns: 9 };
  }

  #start() {
    if (this.#unsubscribe || !this.isConnected || !this.#hass || !this.#config.device_id) return;
    this.#unsubscribe = subscribe(
      this.#hass.connection,
      this.#config.device_id,
      ({ summary, cells }) => {
        this.#error = undefined;
        if (summary) this.#summary = summary;
        if (cells) this.#groups.set(cells.device_id, cells);
        this.#remember();
        this.#invalidate();
      },
      (code) => {
        this.#error = code ?? "unknown";
        if (code === "not_found") this.#summary = undefined;
        this.#remember();
        this.#invalidate();
      },
    );
  }

  #stop() {
    clearTimeout(this.#ageTimer);
    this.#unsubscribe?.();
    this.#unsubscribe = undefined;
  }

  #invalidate() {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = undefined;
      this.#render();
    });
  }

  /** Called for each event, and not only to draw: a hidden page gets no frames. */
  #remember() {
    if (!this.#summary) return [];
    const groups = this.#summary.groups.map((id) => this.#groups.get(id)).filter(Boolean);
    return this.#lastKnown.fill(this.#summary, groups, !this.#error);
  }

  #render() {
    const [summary, groups] = this.#remember();
    this.#notice.hidden = Boolean(summary);
    for (const part of [this.#summaryView.element, this.#tabList, this.#panel]) part.hidden = !summary;
    if (!summary) {
      this.#notice.textContent = this.#noticeText();
      return;
    }
    const title = String(this.#config.title || summary.name);
    const alarms = summary.alarms.map((alarm) => ({ ...alarm, name: alarmName(this.#hass, alarm) }));
    this.#summaryView.update({ ...summary, alarms }, title, this.#format, groups);
    this.#renderTabs(summary, groups);
    clearTimeout(this.#ageTimer);
    if (this.isConnected && Object.keys(summary.lostAt).length > 0) {
      this.#ageTimer = setTimeout(() => this.#invalidate(), AGE_REFRESH_MS);
    }
  }

  #renderTabs(summary, groups) {
    const hass = this.#hass;
    const offered = {
      cells: summary.groups.length > 0,
      trips: true,
      settings: hass.user?.is_admin && (summary.has_thresholds || this.#tab === "settings"),
    };
    const tab = [this.#tab, "cells"].find((each) => offered[each]);
    for (const button of this.#tabs) {
      Object.assign(button, { hidden: !offered[button.value], textContent: text(button.value) });
      button.setAttribute("aria-selected", button.value === tab);
    }
    const view = tab === "cells" ? this.#cellsView : this.#views[tab];
    this.#panel.hidden = !view;
    if (!view) return;
    if (this.#panel.firstChild !== view.element) this.#panel.replaceChildren(view.element);
    if (tab === "cells") {
      const isFresh = summary.available && !summary.lostAt.cells;
      view.update(groups, isFresh, this.#format, summary.entities, hass.connection);
    } else view.update(hass, this.#format, summary, this.#isOpened);
    this.#isOpened = false;
  }

  #noticeText() {
    if (!this.#config.device_id) return text("choose");
    if (this.#error === "not_found") return text("not_found");
    return text(this.#error ? "waiting" : "loading");
  }
}
