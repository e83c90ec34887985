"""Private engines, each of which serves one waveform."""
