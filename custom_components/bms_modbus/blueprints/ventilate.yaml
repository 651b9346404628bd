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
        Leave empty for all batteries. A bank, rack or container includes its parts. Select the
        top-level device, so that its fire system is included.
      default: []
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
      description: The default is hydrogen, flammable gas, thermal runaway, and hot cells or air.
      default: [ventilation_needed]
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
    data: >-
      {{ dict(decision, automation=this.entity_id, targets=fans, patience=patience, restore=true) }}
    response_variable: report

  - variables:
      alarm: "{{ (fire.alarms + gas.alarms + fire.last_seen + gas.last_seen) | first | default(none) }}"
  # An outage without an incident is not reported by this blueprint.
  - condition: "{{ report.is_new and (alarm is not none or report.text != '') }}"
  - variables:
      title: >-
        {% if alarm %}{{ alarm.name }} at {{ alarm.device }}
        {%- else %}{{ gas.batteries | map('device_name') | join(', ') }}
        {%- endif %}: the fans
        {% if report.failed %}{{ 'did not start' if 'Not confirmed as on' in report.text else 'may still be on' }}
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
