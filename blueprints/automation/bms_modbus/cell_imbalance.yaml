blueprint:
  name: "BMS Modbus: warn on growing cell imbalance"
  description: >-
    Notifies you when the cell voltage spread stays above a limit. It is checked only between 20 %
    and 90 % state of charge, because healthy cells drift apart near full and near empty. This
    supplements the BMS's own protection and does not replace it.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    spread:
      name: Cell voltage spread
      selector:
        entity:
          filter:
            integration: bms_modbus
            device_class: voltage
    charge:
      name: State of charge
      selector:
        entity:
          filter:
            integration: bms_modbus
            device_class: battery
    limit:
      name: Warn above
      default: 50
      selector:
        number:
          min: 5
          max: 500
          unit_of_measurement: mV
    duration:
      name: For at least
      default:
        minutes: 15
      selector:
        duration:
    notify:
      name: Notification actions
      description: Actions that can use the variables `title` and `message`.
      default:
        - action: persistent_notification.create
          data:
            title: "{{ title }}"
            message: "{{ message }}"
      selector:
        action:

trigger_variables:
  spread: !input spread
  charge: !input charge
  limit: !input limit

triggers:
  - trigger: template
    value_template: >-
      {% set factor = 1 if state_attr(spread, 'unit_of_measurement') == 'mV' else 1000 %}
      {{ states(spread) | float(0) * factor > limit and 20 <= states(charge) | float(0) <= 90 }}
    for: !input duration

variables:
  # A template converts a name such as 1.50 or None to another type. A prefix keeps it a string.
  name: "{{ device_name(spread) }}"
  title: "{{ name if name is string else 'Battery ' ~ device_name(spread) }}"
  message: >-
    The cells are {{ states(spread, with_unit=true) }} apart at
    {{ states(charge, with_unit=true) }}.

actions: !input notify
