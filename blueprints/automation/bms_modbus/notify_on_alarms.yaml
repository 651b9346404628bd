blueprint:
  name: "BMS Modbus: notify on alarms"
  description: >-
    Tells you when a battery raises or clears an alarm, stops answering or answers again. What
    happens together comes in one message, and so does an alarm that keeps coming and going. This
    adds to the BMS's own protection and never replaces it.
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
      description: >-
        Actions that can use the variables `title` and `message`. For a persistent notification use
        `markdown`, which is the message with its names escaped.
      default:
        - action: persistent_notification.create
          data:
            title: "{{ title }}"
            message: "{{ markdown }}"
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
      # Templates turn a name such as 1.50 or None into another type, unless it has a word before it.
      name: "{{ burst.device }}"
      title: "{{ name if name is string else 'Battery ' ~ burst.device }}"
      message: |-
        {% for event in burst.events -%}
        {{ '- ' if loop.length > 1 }}{{ event.device ~ ': ' if event.device != burst.device }}
        {%- if event.type == 'lost' %}Stopped answering.
        {%- elif event.type == 'restored' %}Answering again.
        {%- elif event.type == 'still_lost' %}Still not answering.
        {%- elif event.type == 'cleared' %}{{ event.name }} has cleared.
        {%- elif event.type == 'eased' %}{{ event.name }} has eased to {{ event.severity }}.
        {%- elif event.get('flapping') == 'ended' %}{{ event.name }} is still on.
        {%- else %}{{ event.name }}: {{ event.severity }}
        {{- ' at number ' ~ event.cells | join(', ') if event.cells }}.
        {%- endif %}
        {%- if event.flapping is not defined %}
        {%- elif event.flapping == 'started' %} It is flapping; you will hear when it settles.
        {%- else %} It has stopped flapping.
        {%- endif %}
        {% endfor %}
      markdown: >-
        {{ message | regex_replace('(?=[#&*+/<>@[-`|~]|- |(?<=[0-9])[.)] |(?<=www)[.])', '\\\\') }}
  - sequence: !input notify
