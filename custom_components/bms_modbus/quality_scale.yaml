rules:
  # Bronze
  action-setup: done
  appropriate-polling: done
  brands:
    status: done
    comment: The icon ships in brand/.
  common-modules: done
  config-flow-test-coverage: done
  config-flow: done
  dependency-transparency: done
  docs-actions: done
  docs-conditions: done
  docs-high-level-description: done
  docs-installation-instructions: done
  docs-removal-instructions: done
  docs-triggers: done
  entity-event-setup: done
  entity-unique-id: done
  has-entity-name: done
  runtime-data: done
  test-before-configure: done
  test-before-setup:
    status: done
    comment: A port that cannot be opened is retried. An offline battery loads from its stored layout, so that the outage can be notified.
  unique-config-entry: done
  # Silver
  action-exceptions: done
  config-entry-unloading: done
  docs-configuration-parameters: done
  docs-installation-parameters: done
  entity-unavailable: done
  integration-owner:
    status: todo
    comment: No code owner is named until the repository is public.
  log-when-unavailable:
    status: done
    comment: An outage is a warning, and its end an info line.
  parallel-updates: done
  reauthentication-flow:
    status: exempt
    comment: Modbus has no authentication.
  test-coverage: done
  # Gold
  devices: done
  diagnostics: done
  discovery-update-info:
    status: done
    comment: A Solarman logger is followed to its new address, and a USB adapter where Home Assistant reports its move.
  discovery:
    status: done
    comment: Solarman loggers, by DHCP. Other gateways and RS485 adapters are generic, and the batteries announce nothing.
  docs-data-update: done
  docs-examples: done
  docs-known-limitations: done
  docs-supported-devices: done
  docs-supported-functions: done
  docs-troubleshooting: done
  docs-use-cases: done
  dynamic-devices:
    status: done
    comment: Clusters, strings and the packs of a listen-only bank appear by themselves. Further polled packs need a reconfigure, since scanning for them would delay alarms.
  entity-category: done
  entity-device-class: done
  entity-disabled-by-default: done
  entity-translations:
    status: done
    comment: In English, and model-translated into German and Chinese. A map file's own keys take their names from the file.
  exception-translations: done
  icon-translations: done
  reconfiguration-flow: done
  repair-issues: done
  stale-devices:
    status: done
    comment: Any offline part can be deleted, and a repair offers that. None is removed automatically.
  # Platinum
  async-dependency: done
  inject-websession:
    status: exempt
    comment: There is no HTTP.
  strict-typing: done
