"""Does one piece of work each time that it reads a line, with whichever mcacore it finds.

It uses nothing but the API of the first release, so any two versions can take turns.
"""

import json
import os
import sys
from importlib import import_module

import numpy as np

from mcacore import fec


def viterbi(soft, constraint_length, generators, calls):
    code = fec.ConvolutionalCode(constraint_length, generators)

    def run():
        for _ in range(calls):
            bits = code.decode(soft)
        return bits

    return run, lambda bits: np.packbits(bits).tobytes().hex()


def receiver(samples, system, rate, block_seconds, options):
    size = round(block_seconds * rate)

    def run():
        receiver, records = import_module(f"mcacore.{system}").Receiver(rate, **options), []
        for start in range(0, len(samples), size):
            records += [record.to_dict() for record in receiver.feed(samples[start : start + size])]
        return records + [record.to_dict() for record in receiver.flush()]

    def messages(records):
        """Without what rests on a guess of a call's LCN, which later versions make better."""
        sure = (record for record in records if "lcn" not in record)
        return [record.get("hex") or record.get("text") for record in sure]

    return run, messages


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):  # a virtual machine's cores may differ in speed
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    kind, path, arguments = sys.argv[1:]
    run, content = {"viterbi": viterbi, "receiver": receiver}[kind](
        np.load(path), **json.loads(arguments)
    )
    print(json.dumps(content(run())), flush=True)
    for _ in sys.stdin:
        run()
        print(flush=True)
