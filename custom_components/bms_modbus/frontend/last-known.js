/** Remembers what was last read, so that a lost link greys the card instead of emptying it. */

const READINGS = ["soc", "power", "voltage", "current"];

export class LastKnown {
  /** By name: the last `value`, and `lostAt` once it can no longer be read. */
  #known = new Map();

  /** Return the value, or else the last one and when it was lost. */
  #keep(name, value) {
    if (value != null) this.#known.set(name, { value });
    const known = this.#known.get(name);
    if (known && value == null) known.lostAt ??= Date.now();
    return known ?? {};
  }

  /** Fill the gaps in a summary and its groups. `isLive` is false without Home Assistant. */
  fill(summary, groups, isLive) {
    const available = summary.available && isLive;
    const filled = { ...summary, available, lostAt: {} };
    for (const key of READINGS) {
      const { value, lostAt } = this.#keep(key, available ? summary[key] : null);
      filled[key] = value;
      if (lostAt) filled.lostAt[key] = lostAt;
    }
    // While the entry is loaded, the server remembers the alarms.
    const alarms = this.#keep("alarms", isLive && summary.loaded ? summary.alarms : null);
    if (alarms.lostAt) {
      filled.alarm_level = null;
      filled.parts = [];
      filled.alarms = alarms.value.map((alarm) =>
        alarm.stale ? alarm : { ...alarm, stale: true, since: alarms.lostAt },
      );
    }
    const isRead = (group) => isLive && Boolean(group.voltages ?? group.temperatures);
    const kept = groups.map((group) => this.#keep(group.device_id, isRead(group) ? group : null));
    // Old cells beside live ones would pass for the battery's extremes.
    const lost = groups.some(isRead) ? [] : kept.filter(({ lostAt }) => lostAt);
    if (lost.length === 0) return [filled, groups];
    filled.lostAt.cells = Math.min(...lost.map(({ lostAt }) => lostAt));
    return [filled, kept.map(({ value }, at) => value ?? groups[at])];
  }
}
