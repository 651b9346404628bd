"""How a key is shown: as which entity, when a change counts, and in which words."""
