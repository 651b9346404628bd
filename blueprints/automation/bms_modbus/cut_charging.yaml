blueprint:
  name: "BMS Modbus: cut charging on a protection"
  description: >-
    Turns charging off while a BMS protection is active, or while a fault keeps the BMS from
    protecting the battery. Charging stays off until you turn it back on. You are notified of what
    was turned off, and of anything that failed. This supplements the BMS's own protection and does
    not replace it.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    batteries:
      name: Batteries
      description: A bank, rack or container includes all of its parts.
      selector:
        device:
          multiple: true
          filter:
            integration: bms_modbus
    switches:
      name: What to turn off
      description: >-
        The charger or inverter, or the battery's own "Charging allowed". Leave empty to send the
        stop command to the batteries themselves. A contactor or breaker also cuts discharging, so
        it is opened only for a critical alarm, while the battery is charging, or while its current
        cannot be read.
      default: []
      selector:
        entity:
          multiple: true
          filter:
            domain: [switch, input_boolean]
    kinds:
      name: Alarm types
      description: >-
        Keys from the entity reference, without `alarm_`. An alarm counts at protection or critical
        severity; thermal runaway also counts as a warning. The default omits the alarms of an empty
        battery, which needs charging. If the list has an overvoltage alarm, a protection with an
        unknown cause also counts, unless the battery is nearly empty.
      default:
        # Charging would damage the battery.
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
        # The BMS cannot measure the cells.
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
      name: Confirmation timeout
      description: How long to wait for a switch to report that it is off.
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

# Parallel, so that a stop never waits for an earlier run's confirmation.
mode: parallel
max: 100

# The actions decide from the current state. The triggers only run them again: when an alarm
# changes, Home Assistant starts or a battery responds again, and during an alarm when a switch
# changes, a battery begins to charge or a minute passes.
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
      # After a restart or an outage, give the battery time to report that the alarm has cleared.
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
           else 'an alarm forbids charging' }}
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
