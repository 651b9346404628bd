blueprint:
  name: "BMS Modbus: warn of too many days without a full charge"
  description: >-
    Notifies you when a battery has gone too long without a full charge, and reminds you every day
    until it gets one. Most BMSs balance their cells and correct their state of charge only at full
    charge.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    last_full_charge:
      name: Last full charge
      description: Before the first full charge, the days are counted from when the battery was set up.
      selector:
        entity:
          filter:
            integration: bms_modbus
            device_class: timestamp
    days:
      name: Warn after
      default: 14
      selector:
        number:
          min: 2
          max: 180
          unit_of_measurement: days
    remind_at:
      name: Remind at
      default: "18:00:00"
      selector:
        time:
    notify:
      name: Notification actions
      description: Actions that can use the variables `title` and `message`.
      default:
        - action: persistent_notification.create
          data:
            title: "{{ title }}"
            message: "{{ message }}"
      selector:
        action:

trigger_variables:
  sensor: !input last_full_charge
  days: !input days

triggers:
  - trigger: template
    value_template: >-
      {{ now().timestamp() - days * 86400
         > as_timestamp(states(sensor), as_timestamp(state_attr(sensor, 'watched_since'), now().timestamp())) }}
  - trigger: time
    id: reminder
    at: !input remind_at

variables:
  since: >-
    {{ as_timestamp(state_attr(sensor, 'watched_since') or states[sensor].last_changed)
       if is_state(sensor, 'unknown') else as_timestamp(states(sensor), now().timestamp()) }}
  elapsed: "{{ (now().timestamp() - since) / 86400 }}"
  # A template converts a name such as 1.50 or None to another type. A prefix keeps it a string.
  name: "{{ device_name(sensor) }}"
  title: "{{ name if name is string else 'Battery ' ~ device_name(sensor) }}"
  message: The battery has not been fully charged for {{ elapsed | int }} days.

conditions:
  - "{{ elapsed > days }}"
  # Do not notify again just because the battery is back after an outage.
  - >-
    {{ trigger.id == 'reminder'
       or now().timestamp() - as_timestamp(this.attributes.last_triggered, 0) > 86400 }}

actions: !input notify
