name: Bug
description: Something in the integration does not work as its documentation says.
labels: [bug]
body:
  - type: markdown
    attributes:
      value: If the battery may be in danger, make it safe first, by its own switches.
  - type: textarea
    id: what
    attributes:
      label: What happened, and what did you expect?
      description: Include the steps that lead to it, and the words of any message.
    validations:
      required: true
  - type: input
    id: versions
    attributes:
      label: Versions of BMS Modbus and Home Assistant
    validations:
      required: true
  - type: input
    id: battery
    attributes:
      label: Battery, BMS, firmware and connection
      placeholder: 2 JK PB2A16S20P packs, through a Waveshare gateway as RTU over TCP
    validations:
      required: true
  - type: textarea
    id: diagnostics
    attributes:
      label: Diagnostics
      description: >-
        Drop the file from Settings → Devices & services → BMS Modbus → ⋮ → Download diagnostics here.
        It holds no network address, name, password or serial number. If set-up fails, there is
        none: say so.
    validations:
      required: true
  - type: textarea
    id: display
    attributes:
      label: What the battery's own display or app shows
      description: At the time of the download. A photo will do.
    validations:
      required: true
  - type: textarea
    id: log
    attributes:
      label: Log
      description: >-
        The lines that name `bms_modbus`. For trouble with the connection, enable debug logging first.
        They hold your batteries' names, their hosts or ports, and the register address and outcome
        of each request, but no register's content and no password. Names, paths and errors can
        include a serial number, so read them before you post. Leave out other loggers' debug lines.
      render: text
