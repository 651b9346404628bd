blueprint:
  name: "BMS Modbus: notify on alarms"
  description: >-
    Tells you when a battery raises or clears an alarm, or stops answering. This adds to the
    BMS's own protection and never replaces it.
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

mode: queued
max: 100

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

variables:
  title: "{{ trigger.device }}"
  message: >-
    {% if trigger.id == 'silent' %}Stopped answering.
    {%- elif trigger.type == 'cleared' %}{{ trigger.name }} has cleared.
    {%- elif trigger.type == 'eased' %}{{ trigger.name }} has eased to {{ trigger.severity }}.
    {%- else %}{{ trigger.name }}: {{ trigger.severity }}
    {{- ' at number ' ~ trigger.cells | join(', ') if trigger.cells else '' }}.
    {%- endif %}

actions: !input notify
