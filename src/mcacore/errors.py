"""Mistakes in what a user supplied. Radio damage is never an error."""

__all__ = ["InputError", "RecordError"]


class InputError(ValueError):
    """A file, record or option cannot be used. The message names the cause."""


class RecordError(InputError):
    """The record at `index` (from 0) cannot be sent, because of its `key`."""

    def __init__(self, index: int, key: str, problem: str) -> None:
        super().__init__(index, key, problem)
        self.index = index
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"record {self.index}, key {self.key!r}: {self.problem}"
