name: It works, or reads wrong, on my battery
description: We have no hardware. Every report from a real battery helps, also when all is well.
labels: [battery report]
body:
  - type: input
    id: battery
    attributes:
      label: Battery, BMS and firmware
      placeholder: Seplos Mason 280, BMS 3.0 200 A, firmware 1.5
    validations:
      required: true
  - type: input
    id: connection
    attributes:
      label: Connection
      description: The socket on the BMS, the adapter or gateway, and how many packs.
    validations:
      required: true
  - type: dropdown
    id: result
    attributes:
      label: Result
      options:
        - Everything that I compared is right
        - Something reads wrong, or is missing
        - Setup does not find it
    validations:
      required: true
  - type: textarea
    id: diagnostics
    attributes:
      label: Diagnostics
      description: >-
        Drop the file from Settings → Devices & services → BMS Modbus → ⋮ → Download diagnostics here,
        best taken while current flows. It holds no network address, name, password or serial
        number. If set-up fails, give its message instead.
    validations:
      required: true
  - type: textarea
    id: display
    attributes:
      label: What the battery's own display or app shows
      description: >-
        At the time of the download: voltage, current and its direction, state of charge, the lowest and
        highest cell, temperatures and alarms. A photo will do.
    validations:
      required: true
  - type: textarea
    id: writes
    attributes:
      label: Switches and settings
      description: If you used any, which ones, and did the battery do as asked?
  - type: checkboxes
    id: consent
    attributes:
      label: Use in tests
      options:
        - label: The diagnostics and these values may be published in the project's tests, under its MIT licence.
