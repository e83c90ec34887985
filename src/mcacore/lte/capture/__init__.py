"""Reads pcap and pcapng files through tshark, and turns their frames into events."""
