"""The unattended service behind `mcacore monitor`. Nothing here is public."""
