blueprint:
  name: "BMS Modbus: cut charging on a protection"
  description: >-
    Keeps charging off while a battery protects itself, or can no longer do so, and then leaves it
    off until you have had a look. It tells you what it turned off, and what it could not. This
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
    switches:
      name: What to turn off
      description: >-
        The charger or inverter, or the battery's own "Charging allowed". Leave it empty to have
        the batteries themselves stop charging. Where that would cut the whole supply, as a
        contactor or breaker does, it is done only for a critical alarm, or while charging current
        flows or cannot be read.
      default: []
      selector:
        entity:
          multiple: true
          filter:
            domain: [switch, input_boolean]
    kinds:
      name: Kinds of alarm
      description: >-
        Keys from the entity reference, without `alarm_`. They count from a protection up, and
        thermal runaway from a warning. The default leaves out an empty battery, which needs
        charging. With an overvoltage in the list, a protection of unknown cause counts too, unless
        the battery is nearly empty.
      default:
        # Charging does harm.
        - cell_overvoltage
        - overvoltage
        - module_overvoltage
        - charger_overvoltage
        - charge_overcurrent
        - charge_limit_exceeded
        - overcurrent
        - charge_overtemperature
        - charge_undertemperature
        - cell_overtemperature
        - cell_undertemperature
        - module_overtemperature
        - module_undertemperature
        - terminal_overtemperature
        - mosfet_overtemperature
        - box_overtemperature
        - reverse_connection
        - insulation_low
        # The BMS cannot stop a charge.
        - charge_fet_fault
        - positive_relay_welded
        - negative_relay_welded
        - contactor_close_fault
        # The BMS cannot see the cells.
        - measurement_chip_fault
        - voltage_sensor_fault
        - voltage_wire_fault
        - temperature_sensor_fault
        - temperature_wire_fault
        - current_sensor_fault
        - cell_count_mismatch
        - module_fault
        - module_link
        - internal_link
        - temperature_board_link
        # The cells or the site are in danger.
        - cell_fault
        - temperature_rise
        - thermal_runaway
        - fire
        - hydrogen
        - flammable_gas
        - flood
        - emergency_stop
        - shutdown_demanded
      selector:
        select:
          multiple: true
          custom_value: true
          options: []
    patience:
      name: Time to confirm
      description: How long a switch may take to show as off.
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

# So that no stop waits behind the check of an earlier one.
mode: parallel
max: 100

# These only say when to decide again: an alarm changes, Home Assistant starts or a battery answers
# again; and during an alarm, a switch moves, a battery begins to charge or a minute passes.
triggers:
  - trigger: bms_modbus.incident_changed
    target:
      device_id: !input batteries
    options:
      severity: protection
      kind: !input kinds
      switches: !input switches
  - trigger: bms_modbus.incident_changed
    target:
      device_id: !input batteries
    options:
      kind: [thermal_runaway]
      switches: !input switches

variables:
  batteries: !input batteries
  switches: !input switches
  patience: !input patience

actions:
  - action: bms_modbus.get_incident
    data:
      device_id: !input batteries
      kind: !input kinds
    response_variable: incident

  - alias: Decide
    variables:
      # An alarm that can no longer be read has not ended.
      alarms: >-
        {% set known = incident.alarms + incident.last_seen %}
        {{ known | rejectattr('severity', 'eq', 'warning') | list
           or known | selectattr('kind', 'eq', 'thermal_runaway') | list }}
      is_seen: "{{ alarms | select('in', incident.alarms) | list | count > 0 }}"
      want: "{{ 'off' if alarms else 'over' if incident.loaded else 'as_is' }}"
      # After a start or an outage, give the battery the time to say that it has ended.
      after: "{{ 30 if alarms and not is_seen else 0 }}"
      targets: "{{ switches or batteries }}"
      spare: >-
        {{ [] if 'critical' in alarms | map(attribute='severity')
           else incident.supplies_not_charging }}

  - action: bms_modbus.keep_switched
    data:
      automation: "{{ this.entity_id }}"
      want: "{{ want }}"
      after: "{{ after }}"
      targets: "{{ targets }}"
      spare: "{{ spare }}"
      patience: "{{ patience }}"
    response_variable: report

  - condition: "{{ report.is_new }}"
  - variables:
      title: >-
        {{ alarms[0].device if alarms else [batteries] | flatten | map('device_name') | join(', ') }}:
        {{ 'charging may still be on' if report.failed
           else 'charging is off' if [targets] | flatten | reject('in', spare) | list
           else 'an alarm against charging' }}
      message: >-
        {% for alarm in alarms | unique(attribute='kind') -%}
        {{ alarm.name }}: {{ alarm.severity }}{{ ' when it could last be read' if not is_seen }}.
        {% else %}The alarm has ended.
        {% endfor %}{{ report.text }}
      markdown: >-
        {{ message | regex_replace('(?=[#&*+/<>@[-`|~]|- |(?<=[0-9])[.)] |(?<=www)[.])', '\\\\') }}
  - sequence: !input notify
  - if: "{{ report.failed }}"
    then:
      - stop: Charging was not confirmed as off
        error: true
