"""Procedures that do no I/O and read no clock: events and time go in, actions come out."""
