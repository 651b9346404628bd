blueprint:
  name: "BMS Modbus: send a monthly report"
  description: >-
    On the first of each month, sends each battery's energy, efficiency, cycles, extremes, trips and
    time in alarm for the month before. "Run actions" sends it now.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    batteries:
      name: Batteries
      description: Leave empty for all batteries. Each gets a message of its own.
      default: []
      selector:
        device:
          multiple: true
          filter:
            integration: bms_modbus
    send_at:
      name: Send at
      default: "09:00:00"
      selector:
        time:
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

triggers:
  - trigger: time
    at: !input send_at

conditions:
  # If Home Assistant was not running on the first, a later day makes up for it.
  - >-
    {% set last = this.attributes.last_triggered %}
    {{ now().day == 1
       or last is not none and as_local(as_datetime(last)).date() < now().date().replace(day=1) }}

actions:
  - action: bms_modbus.get_incident
    data:
      device_id: !input batteries
    response_variable: chosen
  - repeat:
      for_each: "{{ chosen.batteries }}"
      sequence:
        - variables:
            report: null
        # A battery whose entry is not loaded must not cost the others their report.
        - action: bms_modbus.get_report
          data:
            device_id: "{{ repeat.item }}"
          response_variable: report
          continue_on_error: true
        - variables:
            title: >-
              {{ device_name(repeat.item) }}: report for
              {{ (now().replace(day=1) - timedelta(days=1)).strftime('%B %Y') }}
            message: |-
              {% macro line(text) -%}
              {{ '- ' ~ text.format(*varargs) ~ '\n' if none not in varargs }}
              {%- endmacro %}
              {%- macro hours(text, seconds) -%}
              {{ line(text ~ ': {:.1f} h', seconds / 3600) if seconds and seconds >= 3600
                 else line(text ~ ': {:.0f} min', seconds / 60) if seconds and seconds >= 60
                 else line(text ~ ': {:.0f} s', seconds) if seconds }}
              {%- endmacro %}
              {%- set lines -%}
              {% if report -%}
              {{ line('Charged: {:.1f} kWh', report.energy_charged) -}}
              {{ line('Discharged: {:.1f} kWh', report.energy_discharged) -}}
              {{ line('Round-trip efficiency: {:.1f} %', report.efficiency) -}}
              {{ line('Equivalent full cycles: {:.1f}', report.cycles) -}}
              {{ line('Cell voltages: {:.3f} to {:.3f} V',
                      report.cell_voltage_min, report.cell_voltage_max) -}}
              {{ line('Cell temperatures: {:.1f} to {:.1f} °C',
                      report.cell_temperature_min, report.cell_temperature_max) -}}
              {{ line('Trips: {}', report.trips) -}}
              {% for severity, seconds in (report.time_in_alarm or {}).items() -%}
              {{ hours('Time in alarm, ' ~ severity, seconds) -}}
              {% endfor -%}
              {{ hours('Time offline', report.time_offline) -}}
              {% endif -%}
              {% endset -%}
              {{ lines or ('Nothing was recorded.' if report else 'The report could not be made.') }}
        - sequence: !input notify
