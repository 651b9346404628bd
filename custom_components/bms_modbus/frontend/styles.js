/** The card's style sheet. Everything but the cell colours follows the theme. */

import { GRADIENT, NO_READING } from "./scale.js";

export const STYLES = `
:host {
  display: block;
  height: 100%;
  --muted: var(--secondary-text-color);
  --surface: var(--ha-card-background, var(--card-background-color));
  --wash: color-mix(in srgb, var(--primary-text-color) 6%, transparent);
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
ha-card { height: 100%; }
ha-icon { display: flex; flex: none; --mdc-icon-size: 16px; }
h2, h3, p, ul { margin: 0; padding: 0; }
b, h2, h3 { font-weight: 500; }
button { border: 0; background: none; color: inherit; font: inherit; cursor: pointer; }
[role="button"], .linked { cursor: pointer; }
:focus-visible { outline: 2px solid var(--primary-color); outline-offset: 2px; }

.content {
  container-type: inline-size;
  display: grid;
  grid-template-columns: minmax(0, 1fr);
  gap: 16px;
  padding: 16px;
  line-height: 1.35;
  font-variant-numeric: tabular-nums;
}
.notice { padding: 24px 0; color: var(--muted); text-align: center; }

[data-level] { --tone: var(--muted); }
[data-level="ok"] { --tone: var(--success-color); }
[data-level="advice"] { --tone: var(--info-color); }
[data-level="warning"] { --tone: var(--warning-color); }
[data-level="protection"] { --tone: var(--deep-orange-color, #ff6f22); }
[data-level="critical"] { --tone: var(--error-color); }
[data-level] { background: color-mix(in srgb, var(--tone) 14%, transparent); }
[data-level] ha-icon { color: var(--tone); }

.summary { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 12px 16px; }
.gauge { display: grid; place-items: center; align-self: center; width: 84px; height: 84px; }
.gauge > * { grid-area: 1 / 1; pointer-events: none; }
.gauge svg { width: 100%; rotate: -90deg; fill: none; stroke: var(--wash); stroke-width: 7; }
.arc { stroke: var(--success-color); stroke-linecap: round; transition: stroke-dasharray 0.6s; }
.arc.low { stroke: var(--error-color); }
.arc.empty { stroke: none; }
.soc { font-size: 24px; font-weight: 500; }
.soc small { margin-inline-start: 1px; color: var(--muted); font-size: 13px; font-weight: 400; }
.headline { display: grid; grid-template-columns: minmax(0, 1fr); gap: 2px; align-content: center; }
.heading, .now { display: flex; flex-wrap: wrap; gap: 2px 8px; align-items: center; }
.heading { justify-content: space-between; }
h2 { min-width: 0; font-size: 16px; overflow-wrap: anywhere; }
.level, .flow { display: flex; gap: 4px; align-items: center; white-space: nowrap; }
.level { padding: 3px 10px 3px 6px; border-radius: 12px; font-size: 12px; font-weight: 500; }
.power { font-size: 24px; }
.power:empty, .time:empty { display: none; }
.flow, .electrical, .time { color: var(--muted); }
.time { justify-self: start; }

.alarms { grid-column: 1 / -1; display: grid; gap: 4px; list-style: none; }
.alarms div {
  display: grid;
  grid-template-columns: auto minmax(0, 1fr);
  column-gap: 10px;
  padding: 7px 12px 7px 10px;
  border-radius: 8px;
  overflow-wrap: anywhere;
}
.alarms ha-icon { grid-row: span 2; align-self: center; --mdc-icon-size: 20px; }
.alarms span { grid-column: 2; color: var(--muted); font-size: 12px; }
.more { grid-column: 1 / -1; margin: -8px 0; padding: 6px; color: var(--primary-color); }

.cells, .body { display: grid; grid-template-columns: minmax(0, 1fr); gap: 12px; }
.stale { filter: grayscale(1); opacity: 0.5; }
h3 { font-size: 14px; }
.switch { justify-self: start; display: flex; padding: 2px; border-radius: 16px; background: var(--wash); }
.switch button { padding: 6px 10px; border-radius: 14px; color: var(--muted); font-size: 12px; }
.switch [aria-pressed="true"] {
  background: color-mix(in srgb, var(--primary-color) 22%, var(--surface));
  color: var(--primary-text-color);
  font-weight: 500;
}

.figures { display: grid; grid-template-columns: repeat(3, minmax(0, 1fr)); gap: 8px; }
.figure { display: grid; align-content: start; }
.figure > * { pointer-events: none; }
.figure b { font-size: 16px; }
.figure span, .legend { color: var(--muted); font-size: 12px; overflow-wrap: anywhere; }
.figure span:first-child, .legend span { display: flex; gap: 4px; align-items: center; }
.detail::first-letter, .label::first-letter { text-transform: uppercase; }
.mark { flex: none; width: 12px; height: 12px; fill: var(--primary-text-color); }
.mark.outlier, .mark.resistive, .mark.sinking { fill: none; stroke: var(--error-color); stroke-width: 2; }

.plot { position: relative; direction: ltr; touch-action: pan-y; user-select: none; }
.cursor, .tooltip { position: absolute; top: 0; left: 0; pointer-events: none; }
.cursor { border-radius: 3px; outline: 2px solid var(--primary-text-color); }
.tooltip {
  display: grid;
  width: max-content;
  max-width: 100%;
  padding: 6px 10px;
  border-radius: 8px;
  background: var(--primary-text-color);
  color: var(--primary-background-color);
  box-shadow: 0 2px 8px rgba(0, 0, 0, 0.3);
  font-size: 12px;
  text-align: center;
  overflow-wrap: anywhere;
}
.tooltip b { font-size: 15px; }

.bars { display: flex; justify-content: center; }
.column { container-type: inline-size; flex: 1; max-width: 96px; }
.track { display: flex; flex-direction: column; justify-content: end; height: 148px; }
.marks { pointer-events: none; display: flex; flex-direction: column-reverse; align-items: center; padding-bottom: 2px; }
.bar {
  display: flex;
  flex: none;
  align-items: end;
  justify-content: center;
  height: calc(42px + var(--fraction) * 84px);
  margin: 0 min(4px, 7cqw);
  padding-bottom: 6px;
  border-radius: 5px 5px 2px 2px;
  font-size: 11px;
  line-height: 1;
  transition: height 0.4s, background-color 0.4s;
}
.number { display: flex; justify-content: center; margin-top: 4px; color: var(--muted); font-size: 11px; }
@container (width < 40px) {
  .bar span { writing-mode: vertical-rl; rotate: 180deg; }
}
@container (width < 15px) {
  .bar span, .column:not(:nth-child(4n)) .number { visibility: hidden; }
}

.heatmap { display: grid; grid-template-columns: fit-content(28%) minmax(0, 1fr); gap: 0 8px; }
.heatmap.wrapped { row-gap: 5px; }
.heatmap.single { grid-template-columns: minmax(0, 1fr); }
.heatmap.single .label { display: none; }
.label {
  align-self: center;
  color: var(--muted);
  font-size: 12px;
  line-height: 1.1;
  overflow-wrap: anywhere; /* not cut off: names tend to differ at their end */
}
.area { position: relative; align-self: center; }
.area canvas { position: absolute; pointer-events: none; }
.absent {
  display: block;
  margin: 0 2px 2px 0;
  padding: 3px 8px;
  border-radius: 3px;
  background: repeating-linear-gradient(135deg, ${NO_READING} 0 2px, transparent 2px 7px);
  color: var(--muted);
  font-size: 12px;
}

.legend { display: flex; flex-wrap: wrap; gap: 4px 10px; }
.range { margin-inline-end: auto; direction: ltr; }
.range i { width: clamp(32px, 12cqw, 120px); height: 8px; margin: 0 2px; border-radius: 4px; background: ${GRADIENT}; }

.standing { display: grid; gap: 8px; padding-top: 8px; border-top: 1px solid var(--divider-color); }
.standing header { display: grid; grid-template-columns: minmax(0, 1fr) auto; align-items: center; }
.standing h3, .standing p { overflow-wrap: anywhere; }
.standing button { grid-area: 1 / 2 / 3; margin-inline-end: -8px; padding: 12px; color: var(--muted); }
.standing p, .chart { color: var(--muted); font-size: 12px; }
.chart { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 4px 8px; direction: ltr; }
.chart svg { width: 100%; height: 104px; margin: 8px 0; overflow: visible; }
.chart path { fill: none; stroke-linecap: round; stroke-linejoin: round; vector-effect: non-scaling-stroke; }
.chart .grid { stroke: var(--divider-color); }
.chart .median { stroke: var(--muted); stroke-dasharray: 2 4; }
.chart .line { stroke: var(--primary-color); stroke-width: 1.5; }
.chart .dots { stroke: var(--primary-color); stroke-width: 5; }
.ticks, .dates { display: flex; justify-content: space-between; white-space: nowrap; }
.ticks { flex-direction: column; text-align: end; }
.dates { grid-column: 2; }

.hint { color: var(--muted); font-size: 12px; overflow-wrap: anywhere; }
.ages { grid-column: 1 / -1; white-space: pre-line; }
.ages:empty { display: none; }
.tabs { display: flex; margin: -8px 0 -4px; border-bottom: 1px solid var(--divider-color); }
.tabs button { flex: auto; padding: 10px 4px; color: var(--muted); font-weight: 500; }
.tabs [aria-selected="true"] { box-shadow: 0 2px var(--primary-color); color: var(--primary-color); }

.trips, .trips section, .settings { display: grid; grid-template-columns: minmax(0, 1fr); gap: 8px; }
.trips [data-trip] {
  display: grid;
  grid-template-columns: minmax(0, 1fr) auto;
  padding: 7px 12px;
  border-radius: 8px;
  text-align: start;
  overflow-wrap: anywhere;
}
.trips [data-trip] ha-icon { grid-row: span 2; align-self: center; --mdc-icon-size: 20px; }
.trips [data-trip] span { color: var(--muted); font-size: 12px; }
.trips .chart { gap: 0 8px; margin-bottom: 8px; }
.trips .chart svg { height: 88px; }
.trips .legend { grid-column: 1 / -1; margin: 8px 0 4px; }
.trips .legend b { color: var(--primary-text-color); }
.trips .legend i { width: 12px; border-top: 2px solid var(--ink); }
.trips .line { --ink: var(--primary-text-color); stroke: var(--ink); stroke-width: 2; }
.trips .highest { --ink: var(--warning-color); }
.trips .lowest { --ink: var(--primary-color); }
.trips .threshold { --ink: var(--error-color); stroke: var(--ink); stroke-dasharray: 4 4; }
.trips .moment { --ink: var(--muted); stroke: var(--ink); }
.trips .legend .threshold { border-top-style: dashed; }
.trips .legend .moment { width: 0; height: 12px; border-top: 0; border-left: 1px solid var(--ink); }

.settings table { display: grid; gap: 6px; }
.settings tr { display: grid; grid-template-columns: repeat(var(--columns), minmax(0, 1fr)); gap: 2px 4px; }
.settings :is(th, td) { padding: 0; font-size: 13px; font-weight: 400; overflow-wrap: anywhere; }
.settings [scope="row"], .corner, .difference { grid-column: 1 / -1; text-align: start; }
.settings tr:first-child { position: sticky; top: var(--header-height, 0); background: var(--surface); }
.settings [scope="col"] { align-self: end; hyphens: auto; }
.settings :is([scope="col"], th span, .difference) { color: var(--muted); font-size: 12px; }
.settings :is(input, select) {
  width: 100%;
  padding: 6px 2px;
  border: 1px solid var(--divider-color);
  border-radius: 6px;
  background: var(--surface);
  color: inherit;
  font: inherit;
}
.settings select { padding: 8px; }
.settings input { height: 32px; appearance: textfield; text-align: center; }
.settings input::-webkit-inner-spin-button { display: none; }
.settings input::placeholder { color: inherit; font-size: 18px; }
.settings input:read-only { border-color: transparent; background: var(--wash); }
.settings .differs input { border-color: var(--warning-color); }
.settings input.edited {
  border-color: var(--primary-color);
  background: color-mix(in srgb, var(--primary-color) 18%, var(--surface));
}
.actions { position: sticky; bottom: 0; display: flex; gap: 8px; justify-content: end; padding: 8px 0; background: var(--surface); }
.actions button { padding: 10px 16px; border-radius: 20px; color: var(--primary-color); font-weight: 500; }
.actions .primary { background: var(--primary-color); color: var(--text-primary-color); }
@container (width > 440px) {
  .settings tr { grid-template-columns: 34% repeat(var(--columns), minmax(0, 1fr)); align-items: center; }
  .settings [scope="row"], .corner { grid-column: 1; }
}

@container (width < 330px) {
  .gauge { width: 72px; height: 72px; }
  .soc, .power { font-size: 20px; }
}
@media (prefers-reduced-motion) {
  * { transition: none !important; }
}
`;
