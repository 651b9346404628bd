blueprint:
  name: "BMS Modbus: ventilate on hydrogen or heat"
  description: >-
    Runs fans while a battery reports hydrogen, flammable gas or heat, and for a while after. It
    does not start them during a fire alarm, when they would feed the fire and vent the
    extinguishing agent. This adds to the BMS's own protection and never replaces it.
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
    fans:
      name: Fans
      selector:
        entity:
          multiple: true
          filter:
            domain: [switch, fan, input_boolean]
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
      selector:
        text:
          multiple: true
    run_on:
      name: Keep running for
      description: After the last alarm has cleared. Fans stay on while alarms cannot be read.
      default:
        minutes: 10
      selector:
        duration:

mode: restart

triggers:
  - trigger: bms_modbus.alarm_raised
    target:
      device_id: !input batteries
    options:
      kind: !input kinds
  - trigger: bms_modbus.alarm_cleared
    target:
      device_id: !input batteries
    options:
      kind: !input kinds

actions:
  - if:
      - condition: bms_modbus.alarm_active
        target:
          device_id: !input batteries
        options:
          kind: !input kinds
    then:
      - not:
          - condition: bms_modbus.alarm_active
            target:
              device_id: !input batteries
            options:
              kind: [fire]
      - action: homeassistant.turn_on
        target:
          entity_id: !input fans
    else:
      - delay: !input run_on
      - not:
          - condition: bms_modbus.alarm_active
            target:
              device_id: !input batteries
            options:
              kind: !input kinds
              or_unreadable: true
      - action: homeassistant.turn_off
        target:
          entity_id: !input fans
