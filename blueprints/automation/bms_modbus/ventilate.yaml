blueprint:
  name: "BMS Modbus: ventilate on hydrogen or heat"
  description: >-
    Runs fans while a battery reports hydrogen, flammable gas or heat, and for a while after. In a
    fire it does what you choose below. It tells you what it turned on or off, and what it could
    not. This adds to the BMS's own protection and never replaces it.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    batteries:
      name: Batteries
      description: >-
        A bank, rack or container includes its parts. Choose the whole, so that its
        fire system counts.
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
        Your site's fire plan decides this. Fans feed a fire and vent the extinguishing agent, but
        without them explosive gas can gather. With "Turn the fans off", they also do not start
        while the fire alarm cannot be read.
      default: turn_off
      selector:
        select:
          options:
            - value: turn_off
              label: Turn the fans off
            - value: keep_running
              label: Keep the fans running
    kinds:
      name: Kinds of alarm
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
      description: After the last alarm has cleared. Fans stay on while alarms cannot be read.
      default:
        minutes: 10
      selector:
        duration:
    patience:
      name: Time to confirm
      description: How long a switch may take to show as on or off.
      default:
        seconds: 10
      selector:
        duration:
    notify:
      name: How to tell you
      description: >-
        Actions that can use the variables `title` and `message`. For a persistent notification use
        `markdown`, which is the message with its names escaped.
      default:
        - action: persistent_notification.create
          data:
            notification_id: "{{ this.entity_id }}"
            title: "{{ title }}"
            message: "{{ markdown }}"
      selector:
        action:

# So that a fire waits behind no earlier run.
mode: parallel
max: 100

# These only say when to decide again: an alarm changes, Home Assistant starts or a battery answers
# again; and during an alarm, a fan is switched or a minute passes.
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

  - alias: Decide; the first line that fits holds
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
  # An outage outside an incident is not this blueprint's news.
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
        {% else %}are left alone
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
