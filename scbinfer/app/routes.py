"""Each address of the page, and what it answers."""

import secrets
import shutil
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote

import jinja2
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from scbinfer.app import choices as chosen
from scbinfer.app import form, uploads
from scbinfer.app.choices import Choices, CommandLine
from scbinfer.app.jobs import Job
from scbinfer.app.results import Run
from scbinfer.app.survey import Survey, headings, organs, saved_layout, survey
from scbinfer.errors import InputError
from scbinfer.report.labels import method_in_words
from scbinfer.system.files import WriteError, csv_text, safe_name

# Of the files that a browser may show. All others are only saved.
_SHOWN = {".png": "image/png", ".svg": "image/svg+xml"}


class Site:
    def __init__(self, folder: Path, token: str, command_line: CommandLine) -> None:
        self.folder, self.root, self.command_line = folder, f"/{token}", command_line
        self.choices: dict[str, Choices] = {}
        self.runs: dict[int, Run] = {}
        self._numbers = count(1)
        self._survey: Callable[[Choices], Survey] = lru_cache(8)(partial(survey, command_line=command_line))
        loaders = [jinja2.PackageLoader("scbinfer.app"), jinja2.PackageLoader("scbinfer.report", ".")]
        self._templates = jinja2.Environment(
            loader=jinja2.ChoiceLoader(loaders), autoescape=True, trim_blocks=True, lstrip_blocks=True
        )
        (folder / "fits").mkdir()

    def application(self) -> Starlette:
        routes = [
            Route("/", self.start),
            Route("/upload", _posted(self.upload), methods=["POST"]),
            Route("/example", _posted(self.example), methods=["POST"]),
            Route("/data/{key}", self.data),
            Route("/data/{key}", _posted(self.choose), methods=["POST"]),
            Route("/data/{key}/plot.svg", self.plot),
            Route("/fit/{number:int}", self.result),
            Route("/fit/{number:int}/progress", self.progress),
            Route("/fit/{number:int}/cancel", _posted(self.cancel), methods=["POST"]),
            Route("/fit/{number:int}/compare", _posted(self.compare), methods=["POST"]),
            Route("/fit/{number:int}/all.zip", self.everything),
            Route("/fit/{number:int}/files/{name:path}", self.download),
            Mount("/static", StaticFiles(packages=[("scbinfer.app", "static")])),
        ]
        return Starlette(
            routes=[Mount(self.root, routes=routes)],
            exception_handlers={
                HTTPException: self.refusal,
                InputError: self.refusal,
                Exception: self.refusal,
            },
            max_body_size=uploads.MOST_BYTES + 1_000_000,  # and the form round the files
        )

    def start(self, request: Request, error: str = "", status: int = 200) -> Response:
        limit = {"most_bytes": uploads.MOST_BYTES, "limit": uploads.LIMIT_IN_WORDS}
        return self._page("start", status, organs=organs(), error=error, **limit)

    def refusal(self, request: Request, error: Exception) -> Response:
        if isinstance(error, InputError | WriteError):
            return self.start(request, str(error).replace(str(self.folder), "…"), 400)
        if isinstance(error, HTTPException):
            said = "There is nothing at that address." if error.status_code == 404 else error.detail
            return self.start(request, said, error.status_code)
        said = f"scbinfer itself failed ({type(error).__name__}: {error}). The terminal shows where."
        return self.start(request, said, 500)

    def upload(self, request: Request, sent: FormData) -> Response:
        files, in_a_folder = (
            [
                (own.filename, own.file)
                for own in sent.getlist(name)
                if isinstance(own, UploadFile) and own.filename
            ]
            for name in ("files", "folder")
        )
        folder = self._new_folder()
        try:
            upload = uploads.receive(folder, files, in_a_folder)
        except InputError as error:
            shutil.rmtree(folder)
            raise InputError(str(error).replace(str(folder / "_")[:-1], "")) from None
        return self._go(
            self._kept(Choices(upload, upload.organ, options={"--by": upload.by} if upload.by else {}))
        )

    def example(self, request: Request, sent: FormData) -> Response:
        if (organ := str(sent.get("organ"))) not in organs():
            raise HTTPException(404)
        return self._go(self._kept(Choices(uploads.Upload(self._new_folder()), organ)))

    def data(self, request: Request) -> Response:
        choices = self._choices(request)
        found = self._survey(choices)
        return self._page(
            "data",
            key=request.path_params["key"],
            choices=choices,
            found=found,
            missing=form.missing(choices, found),
            flags={
                flag: own for flag, own in self.command_line.flags.items() if flag not in chosen.ON_THE_PAGE
            },
            method_in_words=method_in_words,
            headings=headings,
            NONE=chosen.NONE,
        )

    def plot(self, request: Request) -> Response:
        from scbinfer.app import data_plot  # matplotlib would delay the start by a second

        if not (found := self._survey(self._choices(request))).read:
            raise HTTPException(404)
        return Response(data_plot.svg(found.tables, found.unit, found.synthetic), media_type=_SHOWN[".svg"])

    def choose(self, request: Request, sent: FormData) -> Response:
        before, fields = (
            self._choices(request),
            {key: own for key, own in sent.items() if isinstance(own, str)},
        )
        choices = form.changed(before, self._survey(before), fields, self.command_line)
        address, found = self._kept(choices), self._survey(choices)
        if "fit" not in fields or form.missing(choices, found):
            return self._go(address)
        tidy = {
            f"tidy-{safe_name(name)}.csv": csv_text(
                own.assign(synthetic=True) if found.synthetic else own
            ).encode()
            for name, own in found.tables.items()
        }
        if layout := saved_layout(choices, found):
            tidy["layout.toml"] = layout
        assert found.analysis
        title = found.analysis.name + " (synthetic data)" * found.synthetic
        return self._run(title, choices.command(), choices.upload.folder, address, choices.upload, tidy)

    def compare(self, request: Request, sent: FormData) -> Response:
        first = self._run_at(request)
        second = next((own for own in self._runs if str(own.number) == sent.get("other")), None)
        if not (second and first.comparable and second.comparable):
            raise InputError("Choose two finished fits to set side by side.")
        words = ["compare", first.job.out.name, second.job.out.name]
        title = f"Fits {first.number} and {second.number} side by side"
        return self._run(
            title, words, self.folder / "fits", f"/fit/{first.number}", None, {}, (first, second)
        )

    def result(self, request: Request) -> Response:
        run = self._run_at(request)
        others = [own for own in self._runs if own.comparable and own is not run] * run.comparable
        return self._page("result" if run.job.state == "done" else "progress", run=run, others=others)

    def progress(self, request: Request) -> Response:
        job = self._run_at(request).job
        return JSONResponse({name: getattr(job, name) for name in ("state", "step", "percent", "seconds")})

    def cancel(self, request: Request, sent: FormData) -> Response:
        (run := self._run_at(request)).job.cancel()
        return self._go(f"/fit/{run.number}")

    def download(self, request: Request) -> Response:
        name = request.path_params["name"]
        if (file := self._run_at(request).files().get(name)) is None:
            raise HTTPException(404)
        return _attached(PurePosixPath(name).name, file if isinstance(file, bytes) else file.read_bytes())

    def everything(self, request: Request) -> Response:
        if not (run := self._run_at(request)).files():
            raise HTTPException(404)
        return _attached(f"{safe_name(run.title)}.zip", run.zipped())

    def close(self) -> None:
        for run in self._runs:
            run.job.cancel()

    @property
    def _runs(self) -> list[Run]:
        """The latest first, in a list that another thread cannot change."""
        return list(self.runs.values())[::-1]

    def _run(self, title: str, words: list[str], folder: Path, *rest: Any) -> Response:
        number = next(self._numbers)
        self.runs[number] = Run(number, title, Job(words, folder, self.folder / f"fits/fit-{number}"), *rest)
        return self._go(f"/fit/{number}")

    def _new_folder(self) -> Path:
        (folder := self.folder / secrets.token_hex(8)).mkdir()
        return folder

    def _kept(self, choices: Choices) -> str:
        self.choices[key := secrets.token_hex(4)] = choices
        return f"/data/{key}"

    def _choices(self, request: Request) -> Choices:
        return _known(self.choices.get(request.path_params["key"]))

    def _run_at(self, request: Request) -> Run:
        return _known(self.runs.get(request.path_params["number"]))

    def _go(self, address: str) -> Response:
        return RedirectResponse(self.root + address, 303)

    def _page(self, name: str, status: int = 200, **values: Any) -> Response:
        page = self._templates.get_template(f"{name}.html").render(root=self.root, runs=self._runs, **values)
        return HTMLResponse(page.encode(errors="replace"), status)


def _posted(answer: Callable[[Request, FormData], Response]) -> Callable[[Request], Any]:
    """The work is done in a thread, so that a large file does not hold up another tab's Cancel."""

    async def endpoint(request: Request) -> Response:
        async with request.form(max_files=uploads.MOST_FILES) as sent:
            return await run_in_threadpool(answer, request, sent)

    return endpoint


def _known[T](thing: T | None) -> T:
    if thing is None:
        raise HTTPException(404)
    return thing


def _attached(name: str, content: bytes) -> Response:
    kind = _SHOWN.get(PurePosixPath(name).suffix, "application/octet-stream")
    saved_as = {"Content-Disposition": f"attachment; filename*=utf-8''{quote(name)}"}
    return Response(content, headers=saved_as, media_type=kind)
