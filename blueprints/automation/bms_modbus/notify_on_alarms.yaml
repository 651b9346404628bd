blueprint:
  name: "BMS Modbus: notify on alarms"
  description: >-
    Tells you when a battery raises or clears an alarm, stops answering or answers again. What
    happens together comes in one message. This adds to the BMS's own protection and never
    replaces it.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    batteries:
      name: Batteries
      description: A bank, rack or container includes its parts.
      selector:
        device:
          multiple: true
          filter:
            integration: bms_modbus
    severity:
      name: Lowest severity
      default: warning
      selector:
        select:
          options: [warning, protection, critical]
    notify:
      name: How to notify
      description: Actions that can use the variables `title` and `message`.
      default:
        - action: persistent_notification.create
          data:
            title: "{{ title }}"
            message: "{{ message }}"
      selector:
        action:

# The first run of a burst waits for the rest of it, and the others only hand their events over.
mode: parallel
max: 1000

triggers:
  - trigger: bms_modbus.alarm_raised
    id: raised
    target:
      device_id: !input batteries
    options:
      severity: !input severity
  - trigger: bms_modbus.alarm_cleared
    id: cleared
    target:
      device_id: !input batteries
    options:
      severity: !input severity
  - trigger: bms_modbus.stopped_answering
    id: silent
    target:
      device_id: !input batteries
  - trigger: bms_modbus.answering_again
    id: answering
    target:
      device_id: !input batteries
  # For a burst whose run was cut short.
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded

actions:
  - action: bms_modbus.gather_events
    data:
      automation: "{{ this.entity_id }}"
      event: "{{ trigger if trigger.device is defined else {} }}"
    response_variable: burst
  - condition: "{{ burst.events | count > 0 }}"
  - variables:
      title: "{{ burst.device }}"
      message: |-
        {% for event in burst.events -%}
        {{ '- ' if loop.length > 1 }}{{ event.device ~ ': ' if event.device != burst.device }}
        {%- if event.type == 'lost' %}Stopped answering.
        {%- elif event.type == 'restored' %}Answering again.
        {%- elif event.type == 'still_lost' %}Still not answering.
        {%- elif event.type == 'cleared' %}{{ event.name }} has cleared.
        {%- elif event.type == 'eased' %}{{ event.name }} has eased to {{ event.severity }}.
        {%- else %}{{ event.name }}: {{ event.severity }}
        {{- ' at number ' ~ event.cells | join(', ') if event.cells }}.
        {%- endif %}
        {% endfor %}
  - sequence: !input notify
