blueprint:
  name: "BMS Modbus: notify on alarms"
  description: >-
    Notifies you when a battery raises or clears an alarm, stops responding or responds again.
    Events that occur together are combined into one message, and so are the repeats of a flapping
    alarm. "Run actions" sends a test message. This supplements the BMS's own protection and does
    not replace it.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    batteries:
      name: Batteries
      description: Leave empty for all batteries. A bank, rack or container includes its parts.
      default: []
      selector:
        device:
          multiple: true
          filter:
            integration: bms_modbus
    severity:
      name: Minimum severity
      default: warning
      selector:
        select:
          options:
            - {value: warning, label: "Warning: nothing is restricted"}
            - {value: protection, label: "Protection: charge or discharge is restricted"}
            - {value: critical, label: "Critical: disconnected, broken or on fire"}
    notify:
      name: Notification actions
      description: >-
        Actions that can use the variables `title` and `message`. For a persistent notification use
        `markdown`, which is the message with Markdown characters escaped.
      default:
        - action: persistent_notification.create
          data:
            title: "{{ title }}"
            message: "{{ markdown }}"
      selector:
        action:

# The first run of a burst collects its events. Later runs only add theirs to that batch.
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
  # Send the events that were pending when a restart or a reload interrupted a run.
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
  # "Run actions" starts a run without a trigger.
  - condition: "{{ burst.events | count > 0 or trigger.platform is none }}"
  - variables:
      # A template converts a name such as 1.50 or None to another type. A prefix keeps it a string.
      name: "{{ burst.device or 'BMS Modbus' }}"
      title: "{{ name if name is string else 'Battery ' ~ burst.device }}"
      message: |-
        {% for event in burst.events -%}
        {{ '- ' if loop.length > 1 }}{{ event.device ~ ': ' if event.device != burst.device }}
        {%- if event.type == 'lost' %}Stopped responding.
        {%- elif event.type == 'restored' %}Responding again.
        {%- elif event.type == 'still_lost' %}Still not responding.
        {%- elif event.type == 'cleared' %}{{ event.name }} has cleared.
        {%- elif event.type == 'eased' %}{{ event.name }} has dropped to {{ event.severity }}.
        {%- elif event.get('flapping') == 'ended' %}{{ event.name }} is still on.
        {%- else %}{{ event.name }}: {{ event.severity }}
        {{- ', stage ' ~ event.stage if event.stage is defined }}
        {{- ' at number ' ~ event.cells | join(', ') if event.cells }}.
        {{- ' ' ~ event.summary if event.summary is defined }}
        {%- endif %}
        {%- if event.flapping is not defined %}
        {%- elif event.flapping == 'started' %} It is flapping; you will be notified when it settles.
        {%- else %} It has stopped flapping.
        {%- endif %}
        {% else %}This is a test. Alarms and outages will be sent like this.
        {% endfor %}
      markdown: >-
        {{ message | regex_replace('(?=[#&*+/<>@[-`|~]|- |(?<=[0-9])[.)] |(?<=www)[.])', '\\\\') }}
  - sequence: !input notify
