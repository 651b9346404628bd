blueprint:
  name: "BMS Modbus: cut charging on a protection"
  description: >-
    Turns charging off while a BMS protection is active, or while a fault keeps the BMS from
    protecting the battery. Charging stays off until you turn it back on. You are notified of what
    was turned off, of anything that failed, and when the alarm ends. This supplements the BMS's own
    protection and does not replace it.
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
        An alarm counts at protection or critical severity; thermal runaway also counts as a
        warning. The default omits the alarms of an empty battery, which needs charging. If the list
        has an overvoltage alarm, a protection with an unknown cause also counts, unless the battery
        is nearly empty.
      default: [charging_forbidden]
      selector:
        select:
          multiple: true
          custom_value: true
          options:  # generated
            - {value: charging_forbidden, label: "All alarms that forbid charging"}
            - {value: ventilation_needed, label: "All alarms that need ventilation"}
            - {value: cell_overvoltage, label: "Cell overvoltage"}
            - {value: cell_undervoltage, label: "Cell undervoltage"}
            - {value: cell_voltage_spread, label: "Cell voltage spread"}
            - {value: overvoltage, label: "Battery overvoltage"}
            - {value: undervoltage, label: "Battery undervoltage"}
            - {value: voltage_spread, label: "Voltage difference"}
            - {value: charge_overcurrent, label: "Charge overcurrent"}
            - {value: discharge_overcurrent, label: "Discharge overcurrent"}
            - {value: charge_overtemperature, label: "Too hot to charge"}
            - {value: charge_undertemperature, label: "Too cold to charge"}
            - {value: discharge_overtemperature, label: "Too hot to discharge"}
            - {value: discharge_undertemperature, label: "Too cold to discharge"}
            - {value: cell_overtemperature, label: "Cell too hot"}
            - {value: cell_undertemperature, label: "Cell too cold"}
            - {value: cell_temperature_spread, label: "Cell temperature spread"}
            - {value: ambient_overtemperature, label: "Surroundings too hot"}
            - {value: ambient_undertemperature, label: "Surroundings too cold"}
            - {value: mosfet_overtemperature, label: "Power switch too hot"}
            - {value: terminal_overtemperature, label: "Terminal too hot"}
            - {value: soc_low, label: "Low charge"}
            - {value: soh_low, label: "Poor health"}
            - {value: insulation_low, label: "Poor insulation"}
            - {value: temperature_rise, label: "Temperature rising fast"}
            - {value: box_overtemperature, label: "High-voltage box too hot"}
            - {value: charge_limit_exceeded, label: "Allowed charge current exceeded"}
            - {value: discharge_limit_exceeded, label: "Allowed discharge current exceeded"}
            - {value: overcurrent, label: "Overcurrent"}
            - {value: short_circuit, label: "Short circuit"}
            - {value: reverse_connection, label: "Reversed connection"}
            - {value: soc_high, label: "High charge"}
            - {value: soh_high, label: "Implausibly high health"}
            - {value: module_overvoltage, label: "Module overvoltage"}
            - {value: module_undervoltage, label: "Module undervoltage"}
            - {value: module_overtemperature, label: "Module too hot"}
            - {value: module_undertemperature, label: "Module too cold"}
            - {value: charger_overvoltage, label: "Charger overvoltage"}
            - {value: too_low_to_charge, label: "Voltage too low to charge"}
            - {value: too_high_to_discharge, label: "Voltage too high to discharge"}
            - {value: ambient_temperature, label: "Surroundings too hot or too cold"}
            - {value: thermal_runaway, label: "Thermal runaway"}
            - {value: fire, label: "Fire"}
            - {value: tilt, label: "Tilted"}
            - {value: current_uncalibrated, label: "Current sensor not calibrated"}
            - {value: cell_fault, label: "Cell failure"}
            - {value: voltage_sensor_fault, label: "Voltage sensor fault"}
            - {value: voltage_wire_fault, label: "Voltage sensing wire broken"}
            - {value: temperature_sensor_fault, label: "Temperature sensor fault"}
            - {value: temperature_wire_fault, label: "Temperature sensing wire broken"}
            - {value: terminal_sensor_fault, label: "Terminal temperature sensor fault"}
            - {value: box_sensor_fault, label: "High-voltage box temperature sensor fault"}
            - {value: mosfet_sensor_fault, label: "Power switch temperature sensor fault"}
            - {value: current_sensor_fault, label: "Current sensor fault"}
            - {value: positive_relay_welded, label: "Positive relay welded"}
            - {value: negative_relay_welded, label: "Negative relay welded"}
            - {value: precharge_failure, label: "Pre-charge failed"}
            - {value: measurement_chip_fault, label: "Measurement chip fault"}
            - {value: charge_fet_fault, label: "Charge FET fault"}
            - {value: discharge_fet_fault, label: "Discharge FET fault"}
            - {value: precharge_fet_fault, label: "Pre-charge FET fault"}
            - {value: discharge_start_failure, label: "Discharging failed to start"}
            - {value: current_limiter_fault, label: "Current limiter fault"}
            - {value: heater_fault, label: "Heater fault"}
            - {value: fan_fault, label: "Fan fault"}
            - {value: clock_fault, label: "Clock fault"}
            - {value: balance_lead_resistance, label: "Balance lead resistance high"}
            - {value: cell_count_mismatch, label: "Cell count differs from the setting"}
            - {value: remote_lock, label: "Locked remotely"}
            - {value: contactor_open_fault, label: "Contactor opened abnormally"}
            - {value: contactor_close_fault, label: "Contactor closed abnormally"}
            - {value: contactor_fault, label: "Contactor fault"}
            - {value: fuse_blown, label: "Fuse blown"}
            - {value: anti_theft, label: "Anti-theft protection"}
            - {value: button_fault, label: "Button fault"}
            - {value: balancer_fault, label: "Balancer fault"}
            - {value: power_cable_fault, label: "Module power cable fault"}
            - {value: memory_fault, label: "Memory fault"}
            - {value: module_fault, label: "Module hardware fault"}
            - {value: module_start_fault, label: "Module failed to start"}
            - {value: bms_warning, label: "BMS reports a warning"}
            - {value: bms_fault, label: "BMS reports a fault"}
            - {value: protection_off, label: "Protection is turned off"}
            - {value: misuse, label: "Operated wrongly"}
            - {value: bms_disconnected, label: "BMS disconnected"}
            - {value: communication_fault, label: "Communication fault"}
            - {value: link_lost, label: "Link lost"}
            - {value: master_link, label: "Link to the master lost"}
            - {value: cluster_link, label: "Link to a cluster lost"}
            - {value: string_link, label: "Link to a string lost"}
            - {value: module_link, label: "Link to a module lost"}
            - {value: temperature_board_link, label: "Link to a temperature board lost"}
            - {value: internal_link, label: "Link inside a module lost"}
            - {value: external_link, label: "Link to an outside device lost"}
            - {value: parallel_link, label: "Link to the parallel packs lost"}
            - {value: charger_link, label: "Link to the charger lost"}
            - {value: load_link, label: "Link to the load lost"}
            - {value: gps_link, label: "Link to the GPS module lost"}
            - {value: indicator_link, label: "Link to the indicator lights lost"}
            - {value: pcs_link, label: "Link to the inverter lost"}
            - {value: pcs_control, label: "Inverter control failed"}
            - {value: ems_link, label: "Link to the energy manager lost"}
            - {value: join_voltage_gap, label: "Cannot join, voltage gap over 50 V"}
            - {value: join_circulating_current, label: "Cannot join, circulating current over 4 A"}
            - {value: join_hardware_fault, label: "Cannot join, hardware fault"}
            - {value: join_master_link, label: "Cannot join, no link to the master"}
            - {value: join_pcs_control, label: "Cannot join, inverter control failed"}
            - {value: join_critical_alarm, label: "Cannot join, critical alarm"}
            - {value: part_disconnected, label: "Disconnected while in service"}
            - {value: capacity_lost, label: "No power allowed"}
            - {value: emergency_stop, label: "Emergency stop"}
            - {value: fire_system_fault, label: "Fire system fault"}
            - {value: flood, label: "Flooding"}
            - {value: door, label: "Door access fault"}
            - {value: flammable_gas, label: "Methane or propane high"}
            - {value: hydrogen, label: "Hydrogen high"}
            - {value: hydrogen_detector_link, label: "Link to the hydrogen detector lost"}
            - {value: surge_protector, label: "Surge protector tripped"}
            - {value: auxiliary_power_loss, label: "Auxiliary power lost"}
            - {value: auxiliary_power_loss_live, label: "Auxiliary power lost with the battery live"}
            - {value: auxiliary_voltage_live, label: "Auxiliary voltage abnormal with the battery live"}
            - {value: ac_meter_link, label: "Link to the AC meter lost"}
            - {value: dc_meter_link, label: "Link to the DC meter lost"}
            - {value: ups_fault, label: "UPS fault"}
            - {value: ups_mains, label: "UPS mains abnormal"}
            - {value: ups_low, label: "UPS charge low"}
            - {value: ups_low_live, label: "UPS charge low with the battery live"}
            - {value: ups_link, label: "Link to the UPS lost"}
            - {value: ups_link_live, label: "Link to the UPS lost with the battery live"}
            - {value: ipc_link, label: "Link to the site computer lost"}
            - {value: ipc_link_live, label: "Link to the site computer lost with the battery live"}
            - {value: sbms_link, label: "Link to the BMS lost"}
            - {value: sbms_link_live, label: "Link to the BMS lost with the battery live"}
            - {value: battery_link, label: "Link to the BMS or the PLC lost"}
            - {value: mapping_fault, label: "Modbus mapping error"}
            - {value: forwarding_fault, label: "Command forwarding error"}
            - {value: log_fault, label: "Log could not be written"}
            - {value: ems_heartbeat, label: "Energy manager heartbeat missing"}
            - {value: shutdown_demanded, label: "Shutdown demanded"}
            - {value: cooling_lost, label: "Coolant pumps stopped under load"}
            - {value: rack_1_coolant_level, label: "Rack 1 coolant level abnormal"}
            - {value: rack_2_coolant_level, label: "Rack 2 coolant level abnormal"}
            - {value: rack_3_coolant_level, label: "Rack 3 coolant level abnormal"}
            - {value: rack_4_coolant_level, label: "Rack 4 coolant level abnormal"}
            - {value: rack_5_coolant_level, label: "Rack 5 coolant level abnormal"}
            - {value: rack_6_coolant_level, label: "Rack 6 coolant level abnormal"}
            - {value: rack_7_coolant_level, label: "Rack 7 coolant level abnormal"}
            - {value: rack_8_coolant_level, label: "Rack 8 coolant level abnormal"}
            - {value: rack_9_coolant_level, label: "Rack 9 coolant level abnormal"}
            - {value: climate_a_overtemperature, label: "Climate sensor A too hot"}
            - {value: climate_a_undertemperature, label: "Climate sensor A too cold"}
            - {value: climate_a_high_humidity, label: "Climate sensor A too humid"}
            - {value: climate_a_link, label: "Climate sensor A link lost"}
            - {value: climate_b_overtemperature, label: "Climate sensor B too hot"}
            - {value: climate_b_undertemperature, label: "Climate sensor B too cold"}
            - {value: climate_b_high_humidity, label: "Climate sensor B too humid"}
            - {value: climate_b_link, label: "Climate sensor B link lost"}
            - {value: air_conditioner_a_overtemperature, label: "Air conditioner A too hot"}
            - {value: air_conditioner_a_undertemperature, label: "Air conditioner A too cold"}
            - {value: air_conditioner_a_high_humidity, label: "Air conditioner A too humid"}
            - {value: air_conditioner_a_link, label: "Air conditioner A link lost"}
            - {value: air_conditioner_a_fault, label: "Air conditioner A fault"}
            - {value: air_conditioner_a_link_live, label: "Air conditioner A link lost with the battery live"}
            - {value: air_conditioner_a_indoor_fan, label: "Air conditioner A indoor fan fault"}
            - {value: air_conditioner_a_outdoor_fan, label: "Air conditioner A outdoor fan fault"}
            - {value: air_conditioner_a_compressor, label: "Air conditioner A compressor fault"}
            - {value: air_conditioner_a_high_pressure, label: "Air conditioner A high pressure"}
            - {value: air_conditioner_a_frequent_high_pressure, label: "Air conditioner A repeated high pressure"}
            - {value: air_conditioner_a_overvoltage, label: "Air conditioner A mains overvoltage"}
            - {value: air_conditioner_a_undervoltage, label: "Air conditioner A mains undervoltage"}
            - {value: air_conditioner_a_evaporator_frozen, label: "Air conditioner A evaporator frozen"}
            - {value: air_conditioner_a_return_sensor, label: "Air conditioner A return air sensor fault"}
            - {value: air_conditioner_a_evaporator_sensor, label: "Air conditioner A evaporator sensor fault"}
            - {value: air_conditioner_a_condenser_sensor, label: "Air conditioner A condenser sensor fault"}
            - {value: air_conditioner_a_ambient_sensor, label: "Air conditioner A ambient sensor fault"}
            - {value: air_conditioner_a_humidity_sensor, label: "Air conditioner A humidity sensor fault"}
            - {value: air_conditioner_a_exhaust_sensor, label: "Air conditioner A exhaust sensor fault"}
            - {value: air_conditioner_a_exhaust_overtemperature, label: "Air conditioner A exhaust too hot"}
            - {value: air_conditioner_a_exhaust_locked, label: "Air conditioner A locked out by exhaust temperature"}
            - {value: air_conditioner_b_overtemperature, label: "Air conditioner B too hot"}
            - {value: air_conditioner_b_undertemperature, label: "Air conditioner B too cold"}
            - {value: air_conditioner_b_high_humidity, label: "Air conditioner B too humid"}
            - {value: air_conditioner_b_link, label: "Air conditioner B link lost"}
            - {value: air_conditioner_b_fault, label: "Air conditioner B fault"}
            - {value: air_conditioner_b_link_live, label: "Air conditioner B link lost with the battery live"}
            - {value: air_conditioner_b_indoor_fan, label: "Air conditioner B indoor fan fault"}
            - {value: air_conditioner_b_outdoor_fan, label: "Air conditioner B outdoor fan fault"}
            - {value: air_conditioner_b_compressor, label: "Air conditioner B compressor fault"}
            - {value: air_conditioner_b_high_pressure, label: "Air conditioner B high pressure"}
            - {value: air_conditioner_b_frequent_high_pressure, label: "Air conditioner B repeated high pressure"}
            - {value: air_conditioner_b_overvoltage, label: "Air conditioner B mains overvoltage"}
            - {value: air_conditioner_b_undervoltage, label: "Air conditioner B mains undervoltage"}
            - {value: air_conditioner_b_evaporator_frozen, label: "Air conditioner B evaporator frozen"}
            - {value: air_conditioner_b_return_sensor, label: "Air conditioner B return air sensor fault"}
            - {value: air_conditioner_b_evaporator_sensor, label: "Air conditioner B evaporator sensor fault"}
            - {value: air_conditioner_b_condenser_sensor, label: "Air conditioner B condenser sensor fault"}
            - {value: air_conditioner_b_ambient_sensor, label: "Air conditioner B ambient sensor fault"}
            - {value: air_conditioner_b_humidity_sensor, label: "Air conditioner B humidity sensor fault"}
            - {value: air_conditioner_b_exhaust_sensor, label: "Air conditioner B exhaust sensor fault"}
            - {value: air_conditioner_b_exhaust_overtemperature, label: "Air conditioner B exhaust too hot"}
            - {value: air_conditioner_b_exhaust_locked, label: "Air conditioner B locked out by exhaust temperature"}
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
            # The end of an alarm must not replace the message that names it.
            notification_id: "{{ this.entity_id }}{{ '_ended' if want == 'over' }}"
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
      kind: !input kinds
      serious: true
      switches: !input switches

variables:
  switches: !input switches
  patience: !input patience

actions:
  - action: bms_modbus.get_incident
    data:
      device_id: !input batteries
      kind: !input kinds
      serious: true
    response_variable: incident

  - alias: Decide
    variables:
      # An alarm that can no longer be read has not ended.
      alarms: "{{ incident.alarms + incident.last_seen }}"
      is_seen: "{{ incident.alarms | count > 0 }}"
      want: "{{ 'off' if alarms else 'over' if incident.loaded else 'as_is' }}"
      # After a restart or an outage, give the battery time to report that the alarm has cleared.
      after: "{{ 30 if alarms and not is_seen else 0 }}"
      targets: "{{ switches or incident.batteries }}"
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
        {{ alarms[0].device if alarms else incident.batteries | map('device_name') | join(', ') }}:
        {{ 'charging may still be on' if report.failed
           else 'charging waits for you' if report.waiting
           else 'the alarm has ended' if not alarms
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
