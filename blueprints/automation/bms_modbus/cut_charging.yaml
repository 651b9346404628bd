blueprint:
  name: "BMS Modbus: cut charging on a protection"
  description: >-
    Turns charging off when a battery protects itself, and leaves it off until you have had a
    look. If that is not confirmed, it tells you. This adds to the BMS's own protection and never
    replaces it.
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
        the batteries themselves stop charging; one that can only disconnect wholly does that.
      default: []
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
    patience:
      name: Time to confirm
      description: How long a switch may take to show as off.
      default:
        seconds: 10
      selector:
        duration:
    notify:
      name: How to tell you that it failed
      description: Actions that can use the variables `title` and `message`.
      default:
        - action: persistent_notification.create
          data:
            notification_id: "{{ this.entity_id }}"
            title: "{{ title }}"
            message: "{{ message }}"
      selector:
        action:

# So that no stop waits behind the check of an earlier one.
mode: parallel
max: 100

triggers:
  - trigger: bms_modbus.alarm_raised
    target:
      device_id: !input batteries
    options:
      severity: protection
      kind: !input kinds

variables:
  chosen_batteries: !input batteries
  chosen_switches: !input switches
  switches: >-
    {{ chosen_switches.replace(',', ' ').split() if chosen_switches is string
       else chosen_switches }}
  own: "{{ switches | select('in', integration_entities('bms_modbus')) | list }}"
  # A battery's own switch fails unless it is confirmed. Of the others, only the state tells.
  others: "{{ switches | reject('in', own) | list }}"
  # Home Assistant skips an unavailable switch and reports success. The stop action tries anyway.
  skipped: "{{ own | select('is_state', 'unavailable') | list }}"
  to_switch: "{{ switches | reject('in', skipped) | list }}"
  to_stop: >-
    {{ skipped | map('device_id') | unique | list if switches
       else [chosen_batteries] | flatten }}
  # The battery that raised the alarm waits for no other's confirmation.
  alarmed: >-
    {{ [trigger.device_id, device_attr(trigger.device_id, 'via_device_id')]
       if trigger.device_id is defined else [] }}
  switched: false
  stopped: []

actions:
  - parallel:
      - continue_on_error: true
        if: "{{ to_switch | count > 0 }}"
        then:
          - action: homeassistant.turn_off
            target:
              entity_id: "{{ to_switch }}"
          - variables:
              switched: true
      - repeat:
          for_each: "{{ to_stop | select('in', alarmed) | list }}"
          sequence: &stop_each
            - continue_on_error: true
              sequence:
                - action: bms_modbus.stop
                  data:
                    device_id: "{{ repeat.item }}"
                    what: charging
                - variables:
                    stopped: "{{ stopped + [repeat.item] }}"
      - repeat:
          for_each: "{{ to_stop | reject('in', alarmed) | list }}"
          sequence: *stop_each
  - wait_template: "{{ not others | reject('is_state', 'off') | list }}"
    timeout: !input patience
  - variables:
      failed: >-
        {{ ([] if switched else to_switch | reject('is_state', 'off') | list or to_switch)
           + others | reject('is_state', 'off') | list
           + skipped | select('is_state', 'on') | list
           + to_stop | reject('in', stopped) | map('device_name') | list }}
  - if: "{{ failed | count > 0 }}"
    then:
      - variables:
          title: "{{ trigger.device }}: charging may still be on"
          message: >-
            {{ trigger.name }}: {{ trigger.severity }}. Not confirmed as off:
            {{ failed | unique | join(', ') }}.
      - sequence: !input notify
      - stop: Charging was not confirmed as off
        error: true
