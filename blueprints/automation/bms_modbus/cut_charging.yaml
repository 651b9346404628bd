blueprint:
  name: "BMS Modbus: cut charging on a protection"
  description: >-
    Turns charging off when a battery protects itself, and leaves it off until you have had a
    look. This adds to the BMS's own protection and never replaces it.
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
      description: The charger or inverter, or the battery's own "Charging allowed".
      selector:
        entity:
          multiple: true
          filter:
            domain: [switch, input_boolean]
    kinds:
      name: Kinds of alarm
      description: >-
        Keys from the entity reference, without `alarm_`. The default leaves out an empty battery,
        which needs charging.
      default:
        - cell_overvoltage
        - overvoltage
        - module_overvoltage
        - charge_overcurrent
        - overcurrent
        - charge_overtemperature
        - charge_undertemperature
        - cell_overtemperature
        - cell_undertemperature
        - fire
      selector:
        text:
          multiple: true

mode: queued
max: 100

triggers:
  - trigger: bms_modbus.alarm_raised
    target:
      device_id: !input batteries
    options:
      severity: protection
      kind: !input kinds

actions:
  - action: homeassistant.turn_off
    target:
      entity_id: !input switches
