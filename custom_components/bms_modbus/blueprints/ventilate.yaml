blueprint:
  name: "BMS Modbus: ventilate on hydrogen or heat"
  description: >-
    Runs fans while a battery reports hydrogen, flammable gas or heat, and for a while after. It
    does not start them during a fire alarm, when they would feed the fire and vent the
    extinguishing agent, nor while the fire alarm cannot be read. If they do not start, it tells
    you. This adds to the BMS's own protection and never replaces it.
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
    patience:
      name: Time to confirm
      description: How long a switch may take to show as on.
      default:
        seconds: 10
      selector:
        duration:
    notify:
      name: How to tell you that they did not start
      description: Actions that can use the variables `title` and `message`.
      default:
        - action: persistent_notification.create
          data:
            notification_id: "{{ this.entity_id }}"
            title: "{{ title }}"
            message: "{{ message }}"
      selector:
        action:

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

variables:
  chosen_fans: !input fans
  fans: "{{ chosen_fans.replace(',', ' ').split() if chosen_fans is string else chosen_fans }}"
  title: "{{ trigger.device | default('Battery') }}: the fans did not start"

actions:
  - if:
      - condition: bms_modbus.alarm_active
        target:
          device_id: !input batteries
        options:
          kind: !input kinds
    then:
      - if: &fire_or_unreadable
          - condition: bms_modbus.alarm_active
            target:
              device_id: !input batteries
            options:
              kind: [fire]
              or_unreadable: true
        then:
          - variables:
              message: The fire alarm is on, or cannot be read.
          - continue_on_error: true
            sequence: !input notify
          - alias: Wait until the fire alarm can be read, asking ever less often
            repeat:
              while:
                - and: *fire_or_unreadable
                - not:
                    - condition: bms_modbus.alarm_active
                      target:
                        device_id: !input batteries
                      options:
                        kind: [fire]
              sequence:
                - delay: "{{ [repeat.index / 10, 60] | min }}"
      - not: *fire_or_unreadable
      - action: homeassistant.turn_on
        continue_on_error: true
        target:
          entity_id: !input fans
      - wait_template: "{{ not fans | reject('is_state', 'on') | list }}"
        timeout: !input patience
      - if: "{{ not wait.completed }}"
        then:
          - variables:
              message: "Not confirmed as on: {{ fans | reject('is_state', 'on') | join(', ') }}."
          - sequence: !input notify
          - stop: The fans were not confirmed as on
            error: true
    else:
      - delay: !input run_on
      - alias: Wait until the alarms can be read, asking ever less often
        repeat:
          while:
            - condition: bms_modbus.alarm_active
              target:
                device_id: !input batteries
              options:
                kind: !input kinds
                or_unreadable: true
          sequence:
            - delay: "{{ [repeat.index / 10, 60] | min }}"
      - action: homeassistant.turn_off
        target:
          entity_id: !input fans
