"""The engine under Digital MCA: finding M16QAM slots, and equalising them by their pilots."""
