"""The repeater station's layers 2 and 3."""
