"""A fit that the page has started, and what it hands back."""

import io
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from markupsafe import Markup

from scbinfer.app.jobs import Job
from scbinfer.app.uploads import Upload
from scbinfer.report.inventory import PAGE
from scbinfer.system import shell


@dataclass(frozen=True)
class Run:
    number: int
    title: str
    job: Job
    back: str  # the address from which it was started
    upload: Upload | None = None
    extras: Mapping[str, bytes] | None = None  # files that the command does not write
    compared: tuple["Run", ...] = ()

    @property
    def command(self) -> str:
        fits = [f"{own.command} --out {own.job.out.name}" for own in self.compared]
        return "\n".join([*fits, shell.command(["scbinfer", *self.job.words])])

    @property
    def comparable(self) -> bool:
        return self.job.state == "done" and (self.job.out / "fit.nc").is_file()

    def part(self, tag: str) -> Markup:
        """Of the report, which has escaped all text already."""
        page = (self.job.out / PAGE).read_text("utf-8")
        return Markup("".join(re.findall(rf"<{tag}>.*</{tag}>", page, re.DOTALL)))

    def files(self) -> dict[str, Path | bytes]:
        """All that can be downloaded, by name. No other name opens anything."""
        if self.job.state != "done":
            return {}
        command = {"command.txt": f"{self.command}\n".encode(errors="replace")}
        return {**_under(self.job.out), **(self.extras or {}), **command}

    def zipped(self) -> bytes:
        """With the user's own files, so that the command runs in the folder that they are in."""
        given = _under(self.upload.folder) if self.upload else {}
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, file in (
                {f"your-files/{key}": own for key, own in given.items()} | self.files()
            ).items():
                archive.writestr(name, file if isinstance(file, bytes) else file.read_bytes())
        return content.getvalue()


def _under(folder: Path) -> dict[str, Path]:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path for path in paths}
