"""What an interrupted job has finished of one recording: a folder that lasts until the job ends.

job.json        {"version", "job": a hash of the recording and settings, "token", "cuts"}
N.json          the outcome of segment N, once it is finished
N.chunks        its bursts, if it has any: see `spool`
N.read          how many samples it has read, while it runs
opened          the output's files are this job's own
files.json      the output is complete, and these are its files
handled         the places in that list of the files whose command has succeeded, one a line

Until a recording is complete its calls lie here as floats, at twice the size of their WAV files.
The journal of a scan is in the user's cache folder.
"""

import json
import secrets
import shutil
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from ...design.atomic import replacing
from ...design.errors import RequestError
from .segment import Outcome

VERSION = 1


class JobJournal:
    """`job` is the hash that a journal must have to be resumed.

    Attributes:
        cuts: The indices at which the segments begin and end.
        token: Names the job's marker file.
    """

    def __init__(self, folder: Path, job: str) -> None:
        self.folder, self._job = folder, job
        self.cuts: list[int] = []
        self.token = secrets.token_hex(4)

    @property
    def exists(self) -> bool:
        return (self.folder / "job.json").exists()

    def load(self) -> None:
        """Raises RequestError unless it is of this job."""
        remedy = "leave out resume=True to start again"
        try:
            head = json.loads((self.folder / "job.json").read_bytes())
            version = int(head["version"])
            if version <= VERSION:
                job, token, cuts = head["job"], head["token"], [int(at) for at in head["cuts"]]
                if not (token.isalnum() and cuts[1:] and all(a < b for a, b in pairwise(cuts))):
                    raise ValueError
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
            raise RequestError(f"{self.folder} is damaged; {remedy}") from None
        if version > VERSION:
            raise RequestError(f"{self.folder} is from a later version of phasebank; {remedy}")
        if job != self._job:
            raise RequestError(
                f"the job in {self.folder} had another recording or other settings; give the "
                f"same, or {remedy}"
            )
        self.token, self.cuts = token, cuts
        for stale in *self.folder.glob(".*.new"), *self.folder.glob("*.read"):
            stale.unlink(missing_ok=True)

    def create(self) -> None:
        self.remove()
        self.folder.mkdir(parents=True, exist_ok=True)
        head = {"version": VERSION, "job": self._job, "token": self.token, "cuts": self.cuts}
        self._save("job.json", head)

    def remove(self) -> None:
        with suppress(OSError):
            (self.folder / "job.json").unlink()  # First, so that no part passes for the whole.
        shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def has_progress(self) -> bool:
        return any(self.folder.glob("[0-9]*.json"))

    def spool(self, number: int) -> Path:
        return self.folder.absolute() / f"{number}.chunks"

    def outcome(self, number: int) -> Outcome | None:
        """None if the segment is unfinished, or its record is damaged."""
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            saved = json.loads((self.folder / f"{number}.json").read_bytes())
            counts = Counter({(name, what): int(n) for name, what, n in saved["counts"]})
            return Outcome(counts, int(saved["clipped"]), list(saved["summaries"]))
        return None

    def note(self, number: int, outcome: Outcome) -> None:
        counts = [[*key, int(n)] for key, n in outcome.counts.items()]
        saved = {"counts": counts, "clipped": int(outcome.clipped), "summaries": outcome.summaries}
        with suppress(OSError):  # That costs no more than doing the segment again.
            self._save(f"{number}.json", saved)

    def forget_from(self, number: int) -> None:
        for later in range(number, len(self.cuts)):
            (self.folder / f"{later}.json").unlink(missing_ok=True)

    @property
    def owns_output(self) -> bool:
        return (self.folder / "opened").exists()

    @owns_output.setter
    def owns_output(self, owns: bool) -> None:
        if owns:
            (self.folder / "opened").touch()
        else:
            (self.folder / "opened").unlink(missing_ok=True)

    def files(self) -> list[Any] | None:
        """None until the output is complete."""
        with suppress(OSError, ValueError, TypeError, RecursionError):
            return list(json.loads((self.folder / "files.json").read_bytes()))
        return None

    def note_files(self, files: Sequence[object]) -> None:
        with suppress(OSError):
            self._save("files.json", files)

    def forget_files(self) -> None:
        (self.folder / "files.json").unlink()

    def handled(self) -> set[int]:
        with suppress(OSError, ValueError):
            return set(map(int, (self.folder / "handled").read_text().split("\n")[:-1]))
        return set()

    def note_handled(self, place: int) -> None:
        with suppress(OSError), (self.folder / "handled").open("a") as file:
            file.write(f"{place}\n")

    def _save(self, name: str, value: object) -> None:
        with replacing(self.folder / name, sync=False) as file:
            file.write(json.dumps(value, default=lambda number: number.item()).encode())
