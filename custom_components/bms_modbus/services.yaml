get_cells:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
get_history:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
    limit:
      default: 20
      selector:
        number:
          min: 1
          max: 1000
          mode: box
export_settings:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
compare_settings:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
    backup:
      selector:
        object: {}
    other_device_id:
      selector:
        device:
          integration: bms_modbus
restore_settings:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
    backup:
      selector:
        object: {}
    other_device_id:
      selector:
        device:
          integration: bms_modbus
    dry_run:
      required: true
      default: true
      selector:
        boolean: {}
    confirm:
      default: false
      selector:
        boolean: {}
restart:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
    confirm:
      required: true
      default: false
      selector:
        boolean: {}
power_off:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
    confirm:
      required: true
      default: false
      selector:
        boolean: {}
reset_parameters:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
    confirm:
      required: true
      default: false
      selector:
        boolean: {}
calibrate:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
    quantity:
      required: true
      selector:
        select:
          translation_key: quantity
          options:
          - zero
          - current
          - voltage
    value:
      selector:
        number:
          min: -300
          max: 300
          step: 0.001
          mode: box
    confirm:
      required: true
      default: false
      selector:
        boolean: {}
set_protection:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
    protection:
      required: true
      selector:
        select:
          translation_key: protection
          sort: true
          options:
          - cell_overvoltage_warning
          - cell_overvoltage_protection
          - cell_undervoltage_warning
          - cell_undervoltage_protection
          - overvoltage_warning
          - overvoltage_protection
          - undervoltage_warning
          - undervoltage_protection
          - charge_overcurrent_warning
          - charge_overcurrent_protection
          - discharge_overcurrent_warning
          - discharge_overcurrent_protection
          - charge_overtemperature_warning
          - charge_overtemperature_protection
          - charge_undertemperature_warning
          - charge_undertemperature_protection
          - discharge_overtemperature_warning
          - discharge_overtemperature_protection
          - discharge_undertemperature_warning
          - discharge_undertemperature_protection
          - ambient_overtemperature_warning
          - ambient_overtemperature_protection
          - ambient_undertemperature_warning
          - ambient_undertemperature_protection
          - mosfet_overtemperature_warning
          - mosfet_overtemperature_protection
          - soc_low_warning
          - soc_low_protection
          - cell_undervoltage_critical
          - temperature_sensor_fault_critical
          - measurement_chip_fault_critical
          - charge_fet_fault_critical
          - discharge_fet_fault_critical
          - cell_fault_critical
          - voltage_wire_fault_critical
          - button_fault_critical
          - fire_critical
          - charge_overcurrent_fast
          - discharge_overcurrent_fast
          - charge_overcurrent_lock
          - discharge_overcurrent_lock
          - short_circuit_protection
          - short_circuit_lock
          - balancing_temperature_limit
          - temperature_derating
          - insulation_monitoring
          - terminal_monitoring
          - precharge_protection
    enabled:
      required: true
      default: true
      selector:
        boolean: {}
    confirm:
      default: false
      selector:
        boolean: {}
change_setting:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
    key:
      required: true
      example: device_name
      selector:
        text: {}
    value:
      required: true
      selector:
        text: {}
    confirm:
      default: false
      selector:
        boolean: {}
set_address:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
    unit_id:
      required: true
      selector:
        number:
          min: 1
          max: 247
          mode: box
    confirm:
      required: true
      default: false
      selector:
        boolean: {}
set_baudrate:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
    baudrate:
      required: true
      selector:
        select:
          options:
          - '9600'
          - '19200'
          - '57600'
    confirm:
      required: true
      default: false
      selector:
        boolean: {}
