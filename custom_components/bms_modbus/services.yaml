stop:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: bms_modbus
    what:
      default: both
      selector:
        select:
          translation_key: what
          options:
          - value: charging
            label: Charging
          - value: discharging
            label: Discharging
          - value: both
            label: Charging and discharging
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
          - value: zero
            label: Zero current
          - value: current
            label: Current
          - value: voltage
            label: Cell voltage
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
          - value: cell_overvoltage_warning
            label: Cell overvoltage warning
          - value: cell_overvoltage_protection
            label: Cell overvoltage protection
          - value: cell_undervoltage_warning
            label: Cell undervoltage warning
          - value: cell_undervoltage_protection
            label: Cell undervoltage protection
          - value: overvoltage_warning
            label: Battery overvoltage warning
          - value: overvoltage_protection
            label: Battery overvoltage protection
          - value: undervoltage_warning
            label: Battery undervoltage warning
          - value: undervoltage_protection
            label: Battery undervoltage protection
          - value: charge_overcurrent_warning
            label: Charge overcurrent warning
          - value: charge_overcurrent_protection
            label: Charge overcurrent protection
          - value: discharge_overcurrent_warning
            label: Discharge overcurrent warning
          - value: discharge_overcurrent_protection
            label: Discharge overcurrent protection
          - value: charge_overtemperature_warning
            label: Too hot to charge warning
          - value: charge_overtemperature_protection
            label: Too hot to charge protection
          - value: charge_undertemperature_warning
            label: Too cold to charge warning
          - value: charge_undertemperature_protection
            label: Too cold to charge protection
          - value: discharge_overtemperature_warning
            label: Too hot to discharge warning
          - value: discharge_overtemperature_protection
            label: Too hot to discharge protection
          - value: discharge_undertemperature_warning
            label: Too cold to discharge warning
          - value: discharge_undertemperature_protection
            label: Too cold to discharge protection
          - value: ambient_overtemperature_warning
            label: Surroundings too hot warning
          - value: ambient_overtemperature_protection
            label: Surroundings too hot protection
          - value: ambient_undertemperature_warning
            label: Surroundings too cold warning
          - value: ambient_undertemperature_protection
            label: Surroundings too cold protection
          - value: mosfet_overtemperature_warning
            label: Power switch too hot warning
          - value: mosfet_overtemperature_protection
            label: Power switch too hot protection
          - value: soc_low_warning
            label: Low charge warning
          - value: soc_low_protection
            label: Low charge protection
          - value: cell_undervoltage_critical
            label: Cell undervoltage detection
          - value: temperature_sensor_fault_critical
            label: Temperature sensor fault detection
          - value: measurement_chip_fault_critical
            label: Measurement chip fault detection
          - value: charge_fet_fault_critical
            label: Charge FET fault detection
          - value: discharge_fet_fault_critical
            label: Discharge FET fault detection
          - value: cell_fault_critical
            label: Cell failure detection
          - value: voltage_wire_fault_critical
            label: Voltage sensing wire broken detection
          - value: button_fault_critical
            label: Button fault detection
          - value: fire_critical
            label: Fire detection
          - value: charge_overcurrent_fast
            label: Charge overcurrent fast trip
          - value: discharge_overcurrent_fast
            label: Discharge overcurrent fast trip
          - value: charge_overcurrent_lock
            label: Charge overcurrent lock-out
          - value: discharge_overcurrent_lock
            label: Discharge overcurrent lock-out
          - value: short_circuit_protection
            label: Short circuit protection
          - value: short_circuit_lock
            label: Short circuit lock-out
          - value: balancing_temperature_limit
            label: Balancing temperature limit
          - value: temperature_derating
            label: Current sensor temperature compensation
          - value: insulation_monitoring
            label: Insulation monitoring
          - value: terminal_monitoring
            label: Terminal temperature monitoring
          - value: precharge_protection
            label: Pre-charge protection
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
