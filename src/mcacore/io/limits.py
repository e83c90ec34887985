"""How much an input may ask of us. Each limit lies far above real use."""

from mcacore.errors import InputError

MIN_RATE = 1_000
MAX_RATE = 1_000_000_000
MAX_FREQUENCY = 1e12
MAX_CHANNELS = 16
MAX_CARRIERS = 256
MAX_WAV_CHUNKS = 1_000
MAX_METADATA_BYTES = 16 << 20
MAX_METADATA_VALUES = 1_000_000
MAX_NESTING = 64
MAX_ARCHIVE_MEMBERS = 1_000
MAX_TAR_HEADER_BYTES = 1 << 16
MAX_ZIP_DIRECTORY_BYTES = 1 << 20
MAX_XZ_MEMORY = 80 << 20  # xz -9 needs 65 MiB
MAX_LINE_LENGTH = 1 << 20
MAX_TOML_BYTES = 1 << 20


def check_rate(sample_rate: float) -> None:
    """Refuse a rate that no recording of a radio channel has."""
    if not MIN_RATE <= sample_rate <= MAX_RATE:
        raise InputError(
            f"a rate of {sample_rate:.10g} samples/s is outside the limits, "
            f"{MIN_RATE:,} to {MAX_RATE:,}; give the true one with --rate, as in 48000 or 2.4M"
        )


def check_channels(channels: int, name: str) -> None:
    """Refuse a count of interleaved channels that no receiver has."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"{name} claims {channels} channels; the limit is 1 to {MAX_CHANNELS}")


def check_metadata_size(size: int, name: str, limit: int = MAX_METADATA_BYTES) -> None:
    """Refuse to load more than `limit` bytes of text."""
    if size > limit:
        raise InputError(f"{name} is larger than the limit of {limit >> 20} MiB")


def check_frequency(frequency: float) -> None:
    """Refuse a frequency that is no radio's."""
    if not abs(frequency) <= MAX_FREQUENCY:
        raise InputError(f"a frequency of {frequency:g} Hz is beyond the limit of 1 THz")
