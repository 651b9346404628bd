"""The one guarded path of every write, with stops and settings backups."""
