import numpy as np


def bits_of(digits):
    """Hexadecimal digits as bits, the top bit first."""
    return np.array([int(d, 16) >> shift & 1 for d in digits for shift in (3, 2, 1, 0)], np.uint8)


def snr_db(actual, wanted):
    wanted = np.asarray(wanted, float)
    return 10 * np.log10(np.sum(wanted**2) / np.sum((actual - wanted) ** 2))


def vowel(seconds):
    """A voice-like buzz with a gliding pitch, 16 kHz on the 16-bit scale."""
    time = np.arange(round(16000 * seconds)) / 16000
    phase = 2 * np.pi * (140 * time + 4 * np.sin(5 * time))
    return sum(4000 / k * np.sin(k * phase) for k in range(1, 16)).astype(np.int16)
