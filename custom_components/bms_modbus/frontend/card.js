/** The card element: holds what the subscription has sent and redraws at most once a frame. */

import { CellsView } from "./cells-view.js";
import { checkConfig, configForm, stubConfig } from "./config.js";
import { html } from "./dom.js";
import { Format } from "./format.js";
import { loadAlarmNames, text } from "./language.js";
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
  #alarmName = ({ name }) => name;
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

  /** Called on every state change in Home Assistant, so it must be cheap. */
  set hass(hass) {
    const before = this.#hass;
    this.#hass = hass;
    if (["language", "locale", "config"].some((part) => hass[part] !== before?.[part])) {
      this.#format = new Format(hass);
      this.#loadAlarmNames();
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

  async #loadAlarmNames() {
    // Without them, alarms keep the English names that they come with.
    this.#alarmName = await loadAlarmNames(this.#hass).catch(() => this.#alarmName);
    this.#invalidate();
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
    const alarms = summary.alarms.map((alarm) => ({ ...alarm, name: this.#alarmName(alarm) }));
    // An alarm can show while the readings cannot, but nothing is known without Home Assistant.
    const shown = { ...summary, available, alarms, ...(this.#error && { alarm_level: null }) };
    this.#summaryView.update(shown, title, this.#format, groups);
    this.#cellsView.update(groups, available, this.#format, summary.entities, this.#hass.connection);
  }

  #noticeText() {
    if (!this.#config.device_id) return text("choose");
    if (this.#error === "not_found") return text("not_found");
    return text(this.#error ? "waiting" : "loading");
  }
}
