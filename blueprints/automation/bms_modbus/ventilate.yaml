blueprint:
  name: "BMS Modbus: ventilate on hydrogen or heat"
  description: >-
    Runs fans while a battery reports hydrogen, flammable gas or heat, and for a set time
    afterwards. You choose below what happens in a fire. You are notified of what was switched, and
    of anything that failed. This supplements the BMS's own protection and does not replace it.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    batteries:
      name: Batteries
      description: >-
        A bank, rack or container includes all of its parts. Select the top-level device, so that
        its fire system is included.
      selector:
        device:
          multiple: true
          filter:
            integration: bms_modbus
    fans:
      name: Fans
      selector:
        entity:
          multiple: true
          filter:
            domain: [switch, fan, input_boolean]
    on_fire:
      name: In a fire
      description: >-
        Follow your site's fire plan. Fans feed a fire and vent the extinguishing agent, but without
        them explosive gas can build up. With "Turn the fans off", they also do not start while the
        fire alarm cannot be read.
      default: turn_off
      selector:
        select:
          options:
            - value: turn_off
              label: Turn the fans off
            - value: keep_running
              label: Keep the fans running
    kinds:
      name: Alarm types
      description: Keys from the entity reference, without `alarm_`.
      default:
        - hydrogen
        - flammable_gas
        - climate_a_overtemperature
        - climate_b_overtemperature
        - ambient_overtemperature
        - cell_overtemperature
        - charge_overtemperature
        - discharge_overtemperature
        - module_overtemperature
        - thermal_runaway
      selector:
        select:
          multiple: true
          custom_value: true
          options: []
    run_on:
      name: Keep running for
      description: Counted from when the last alarm clears. Fans stay on while alarms cannot be read.
      default:
        minutes: 10
      selector:
        duration:
    patience:
      name: Confirmation timeout
      description: How long to wait for a switch to report its new state.
      default:
        seconds: 10
      selector:
        duration:
    notify:
      name: Notification actions
      description: >-
        Actions that can use the variables `title` and `message`. For a persistent notification use
        `markdown`, which is the message with Markdown characters escaped.
      default:
        - action: persistent_notification.create
          data:
            notification_id: "{{ this.entity_id }}"
            title: "{{ title }}"
            message: "{{ markdown }}"
      selector:
        action:

# Parallel, so that the reaction to a fire never waits for an earlier run.
mode: parallel
max: 100

# The actions decide from the current state. The triggers only run them again: when an alarm
# changes, Home Assistant starts or a battery responds again, and during an alarm when a fan is
# switched or a minute passes.
triggers:
  - trigger: bms_modbus.incident_changed
    target:
      device_id: !input batteries
    options:
      kind: !input kinds
      switches: !input fans
  - trigger: bms_modbus.incident_changed
    target:
      device_id: !input batteries
    options:
      kind: [fire]
      switches: !input fans

variables:
  batteries: !input batteries
  chosen_fans: !input fans
  fans: "{{ chosen_fans.replace(',', ' ').split() if chosen_fans is string else chosen_fans }}"
  on_fire: !input on_fire
  run_on: !input run_on
  patience: !input patience
  # Alarms are unreadable for a moment after every start and outage, which is not worth a message.
  doubt: {seconds: 10}

actions:
  - action: bms_modbus.get_incident
    data:
      device_id: !input batteries
      kind: !input kinds
    response_variable: gas
  - action: bms_modbus.get_incident
    data:
      device_id: !input batteries
      kind: [fire]
    response_variable: fire

  - alias: Decide (the first matching rule applies)
    variables:
      off_in_fire: "{{ on_fire == 'turn_off' }}"
      decision: >-
        {% if fire.alarms and off_in_fire %}
          {{ dict(want='off', reason='The fire alarm is on.') }}
        {% elif fire.last_seen and off_in_fire %}
          {{ dict(want='off', after=doubt, reason='The fire alarm was on, and cannot be read now.') }}
        {% elif fire.alarms %}
          {{ dict(want='on' if gas.alarms else 'as_is',
                  reason='The fire alarm is on. As you chose, running fans are kept running.') }}
        {% elif gas.alarms and fire.unreadable and off_in_fire %}
          {{ dict(want='as_is', after=doubt,
                  reason='The fire alarm is on, or cannot be read.'
                         if fans | reject('is_state', 'on') | list else '') }}
        {% elif gas.alarms %}
          {{ dict(want='on') }}
        {% elif gas.unreadable or fire.unreadable and not off_in_fire %}
          {{ dict(want='as_is', after=doubt, reason='The alarms cannot be read.') }}
        {% else %}
          {{ dict(want='over', after=run_on) }}
        {% endif %}

  - action: bms_modbus.keep_switched
    data: "{{ dict(decision, automation=this.entity_id, targets=fans, patience=patience) }}"
    response_variable: report

  - variables:
      alarm: "{{ (fire.alarms + gas.alarms + fire.last_seen + gas.last_seen) | first | default(none) }}"
  # An outage without an incident is not reported by this blueprint.
  - condition: "{{ report.is_new and (alarm is not none or report.text != '') }}"
  - variables:
      title: >-
        {% if alarm %}{{ alarm.name }} at {{ alarm.device }}
        {%- else %}{{ [batteries] | flatten | map('device_name') | join(', ') }}
        {%- endif %}: the fans
        {% if report.failed %}{{ 'did not start' if decision.want == 'on' else 'may still be on' }}
        {% elif decision.want == 'over' %}are no longer needed
        {% elif decision.want != 'as_is' %}are {{ decision.want }}
        {% elif gas.alarms %}are not started
        {% else %}are left unchanged
        {% endif %}
      message: >-
        {{ 'The alarms have ended.' if decision.want == 'over' else decision.reason | default('') }}
        {{ report.text }}
      markdown: >-
        {{ message | regex_replace('(?=[#&*+/<>@[-`|~]|- |(?<=[0-9])[.)] |(?<=www)[.])', '\\\\') }}
  - sequence: !input notify
  - if: "{{ report.failed }}"
    then:
      - stop: The fans were not confirmed
        error: true
