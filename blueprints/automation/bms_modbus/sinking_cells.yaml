blueprint:
  name: "BMS Modbus: warn of a sinking cell"
  description: >-
    Notifies you when a cell's voltage falls further below that of the other cells in its pack from
    day to day, which points to self-discharge or lost capacity, and reminds you every week until it
    has cleared. This supplements the BMS's own protection and does not replace it.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    sensors:
      name: Sinking cells
      description: Select this sensor for each pack or string that you want to monitor.
      selector:
        entity:
          multiple: true
          filter:
            integration: bms_modbus
            domain: sensor
    remind_on:
      name: Remind on
      default: [sat]
      selector:
        select:
          multiple: true
          options:
            - { value: mon, label: Monday }
            - { value: tue, label: Tuesday }
            - { value: wed, label: Wednesday }
            - { value: thu, label: Thursday }
            - { value: fri, label: Friday }
            - { value: sat, label: Saturday }
            - { value: sun, label: Sunday }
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

mode: queued
max: 100

triggers:
  - trigger: state
    entity_id: !input sensors
  - trigger: time
    at: !input remind_at

variables:
  sensors: !input sensors
  remind_on: !input remind_on
  concerned: >-
    {% if trigger.to_state is defined %}
      {% set before = trigger.from_state.attributes.get('cells', []) if trigger.from_state else [] %}
      {% set after = trigger.to_state.attributes.get('cells', []) if trigger.to_state else [] %}
      {% set was_away = trigger.from_state and trigger.from_state.state == 'unavailable' %}
      {{ [trigger.entity_id] if not was_away and after | reject('in', before) | list else [] }}
    {% elif ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'][now().weekday()] not in remind_on %}
      []
    {% else %}
      {{ expand(sensors) | selectattr('attributes.cells', 'defined')
         | selectattr('attributes.cells') | map(attribute='entity_id') | list }}
    {% endif %}

conditions: "{{ concerned | count > 0 }}"

actions:
  - repeat:
      for_each: "{{ concerned }}"
      sequence:
        - variables:
            # A template converts a name such as 1.50 or None to another type. A prefix keeps it a string.
            name: "{{ device_name(repeat.item) }}"
            title: "{{ name if name is string else 'Battery ' ~ device_name(repeat.item) }}"
            message: >-
              {% set cells = state_attr(repeat.item, 'cells') or [] -%}
              Cell{{ 's' if cells | count > 1 else '' }} {{ cells | join(', ') }}
              {{ 'are' if cells | count > 1 else 'is' }} sinking below the others, which points to
              self-discharge or lost capacity. Have the battery checked.
        - sequence: !input notify
