/** The card element: holds what the subscription has sent and redraws at most once a frame. */

import { CellsView } from "./cells-view.js";
import { checkConfig, configForm, stubConfig } from "./config.js";
import { html } from "./dom.js";
import { Format } from "./format.js";
import { STYLES } from "./styles.js";
import { subscribe } from "./subscription.js";
import { SummaryView } from "./summary-view.js";

export class BatteryCard extends HTMLElement {
  static getConfigForm = configForm;
  static getStubConfig = stubConfig;

  #summaryView = new SummaryView();
  #cellsView = new CellsView();
  #notice = html("p", { class: "notice" });
  #config = {};
  #hass;
  #format;
  #summary;
  #groups = new Map();
  #error;
  #unsubscribe;
  #frame;

  constructor() {
    super();
    const parts = [this.#notice, this.#summaryView.element, this.#cellsView.element];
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
    }
    this.#config = config;
    this.#cellsView.choose(config.metric ?? "voltage");
    this.#start();
    this.#invalidate();
  }

  /** Set on every state change in the house, so it must do next to nothing. */
  set hass(hass) {
    const before = this.#hass;
    this.#hass = hass;
    if (hass.locale !== before?.locale || hass.config !== before?.config) {
      this.#format = new Format(hass);
      this.#invalidate();
    }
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
        this.#invalidate();
      },
      (code) => {
        this.#error = code ?? "unknown";
        if (code === "not_found") this.#summary = undefined;
        this.#invalidate();
      },
    );
  }

  #stop() {
    this.#unsubscribe?.();
    this.#unsubscribe = undefined;
  }

  #invalidate() {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = undefined;
      this.#render();
    });
  }

  #render() {
    const summary = this.#summary;
    const groups = (summary?.groups ?? []).map((id) => this.#groups.get(id)).filter(Boolean);
    this.#notice.hidden = Boolean(summary);
    this.#summaryView.element.hidden = !summary;
    this.#cellsView.element.hidden = groups.length === 0;
    if (!summary) {
      this.#notice.textContent = this.#noticeText();
      return;
    }
    const available = summary.available && !this.#error;
    const title = String(this.#config.title || summary.name);
    this.#summaryView.update({ ...summary, available }, title, this.#format);
    this.#cellsView.update(groups, available, this.#format);
  }

  #noticeText() {
    if (!this.#config.device_id) return "Choose a battery in this card's settings.";
    if (this.#error === "not_found") {
      return "This battery was not found. Choose another in this card's settings.";
    }
    return this.#error ? "Waiting for BMS Modbus to start…" : "Loading…";
  }
}
