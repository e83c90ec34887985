"""Transmitter measurements, error-rate sweeps and throughput."""
