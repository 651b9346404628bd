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
    status: exempt
    comment: There is no discovery.
  discovery:
    status: exempt
    comment: These devices announce nothing, and their adapters and gateways are generic.
  docs-data-update: done
  docs-examples: done
  docs-known-limitations: done
  docs-supported-devices: done
  docs-supported-functions: done
  docs-troubleshooting: done
  docs-use-cases: done
  dynamic-devices:
    status: done
    comment: Bank packs, clusters and strings appear by themselves. Further unchained XZH packs need a reconfigure.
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
    comment: An offline device can be deleted, but is never removed automatically.
  # Platinum
  async-dependency: done
  inject-websession:
    status: exempt
    comment: There is no HTTP.
  strict-typing: done
